package sqlrel

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/sqlrel/sqlrel/internal/disk"
	"github.com/sqlrel/sqlrel/internal/fault"
)

// Three locks order all work on a database:
//
//   - The gate is held shared to read the directory and exclusively to change
//     it. A wait for it has no limit, since an upgrade takes as long as it takes.
//   - The use lock is held shared by each connector that hands out connections,
//     and exclusively to switch files. It is taken only under the gate.
//   - The adoption lock stands in for the gate while the path is a plain file.

func (c *Connector) lock(ctx context.Context, path string, mode disk.LockMode, deadline time.Time) (lock *disk.Lock, err error) {
	err = c.retry(ctx, deadline, func() (bool, error) {
		lock, err = disk.TryLock(path, mode)
		return lock != nil, err
	})
	return lock, err
}

// reading calls fn with the state of the path, which stays so until fn returns.
// It creates nothing, so where there is no lock file yet, it holds no lock.
func (c *Connector) reading(ctx context.Context, fn func(state) error) error {
	gate, adoption := c.dir.path(gateFile), c.dir.adoptionLock()
	for {
		lock, err := c.lock(ctx, gate, disk.Shared, forever)
		gated := err == nil
		if disk.IsMissing(err) {
			lock, err = c.lock(ctx, adoption, disk.Shared, forever)
		}
		if err != nil && !disk.IsMissing(err) {
			return err
		}
		st, err := c.inspect(ctx)
		if gated || !disk.Exists(gate) && (lock == nil && !disk.Exists(adoption) || lock != nil && !lock.Stale()) {
			defer lock.Unlock()
			if err != nil {
				return err
			}
			return fn(st)
		}
		lock.Unlock() // somebody began to change it meanwhile
		if err := ctx.Err(); err != nil {
			return err
		}
	}
}

// writing calls fn under the exclusive gate, once what an interrupted change
// left behind has been finished or undone. It creates the directory if need be.
func (c *Connector) writing(ctx context.Context, fn func(state) error) error {
	if err := c.dir.create(); err != nil {
		return err
	}
	gate, err := c.lock(ctx, c.dir.path(gateFile), disk.Exclusive, forever)
	if err != nil {
		return err
	}
	defer gate.Unlock()
	st, err := c.inspect(ctx)
	if err != nil {
		return err
	}
	if st.untidy {
		if err := c.dir.secure(st.history); err != nil {
			return err
		}
		c.tidy(st.history)
	}
	return fn(st)
}

// alone calls fn with the database closed by every other connector, and with
// this one's own connections, under Dev, held back. The caller holds the gate.
func (c *Connector) alone(ctx context.Context, fn func(deadline time.Time) error) (err error) {
	deadline := c.deadline()
	if held := c.currentLease(); held != nil {
		if c.pool == nil {
			return errServing
		}
		c.pool.Pause()
		defer c.pool.Resume()
		if err := c.retry(ctx, deadline, c.pool.Drain); err != nil {
			if errors.Is(err, ErrInUse) {
				return errInFlight
			}
			return err
		}
		held.release()
		defer func() { err = cmp.Or(err, c.renewLease(context.WithoutCancel(ctx))) }()
	}
	use, err := c.lock(ctx, c.dir.path(useFile), disk.Exclusive, deadline)
	if err != nil {
		return err
	}
	defer use.Unlock()
	return fn(deadline)
}

// renewLease leases whichever file is active now, or leaves no lease at all.
func (c *Connector) renewLease(ctx context.Context) error {
	st, err := c.inspect(ctx)
	if err == nil {
		err = st.mustBeManaged()
	}
	if err == nil {
		err = c.takeLease(st.history)
	}
	if err != nil {
		c.setLease(nil)
	}
	return err
}

var (
	errServing  = fault.Errorf(ErrInUse, "this connector has handed out connections; close its pool, and use a new connector")
	errInFlight = fault.Errorf(ErrInUse, "a transaction, rows or a pinned connection of this pool stayed open; end it, and try again")
)
