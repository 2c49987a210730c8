package sqlrel

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/sqlrel/sqlrel/internal/disk"
	"github.com/sqlrel/sqlrel/internal/fault"
	"github.com/sqlrel/sqlrel/internal/sqldb"
)

// DevRelease applies a release above the active version, as a dev version that
// [Connector.Rollback] can remove. It needs Config.Dev, and applies pending
// releases first, as connecting would.
//
// The release need not be registered, and stays active across restarts.
// Registering the same version with the same SQL promotes it, data intact.
//
// The pool and its prepared statements follow at once. Transactions, rows and
// pinned connections in flight get LockTimeout to end; then it is [ErrInUse].
func (c *Connector) DevRelease(ctx context.Context, r Release) error {
	from := caller()
	return c.call(ctx, func(ctx context.Context) error {
		if !c.cfg.Dev {
			return fault.Errorf(ErrInvalid, "DevRelease needs Config.Dev, or rel_dev=1 in the DSN")
		}
		if err := c.mustHaveFiles(); err != nil {
			return err
		}
		dev, err := newRelease(r, from)
		if err == nil {
			_, err = c.upgrade(ctx, goal{dev: dev})
		}
		return err
	})
}

// Rollback removes the dev versions above a recorded version, with all that was
// written to them. It never goes below the latest release.
//
// With Config.Dev the pool follows, as for [Connector.DevRelease]. Without it,
// Rollback is [ErrInUse] once the connector has handed out a connection.
func (c *Connector) Rollback(ctx context.Context, version string) error {
	return c.call(ctx, func(ctx context.Context) error {
		return c.goBack(ctx, version, func(h history, to int) (intent, error) {
			if last := h.lastRelease(); to < last {
				return intent{}, fault.Errorf(ErrRollback, "cannot roll back to %s, below release %s: Rollback removes only dev versions; to undo a release, use Restore", version, h[last].version)
			}
			return intent{}, nil
		})
	})
}

// Restore undoes a bad deployment: it makes a kept version active again, as it
// was when it was left. The newer versions, with all that was written to them,
// move to a new folder under abandoned/ and are never deleted. They are pending
// again, so deploy the older program next.
//
// It is [ErrInUse] once the connector has handed out a connection. It works also
// when the active file is lost or damaged.
func (c *Connector) Restore(ctx context.Context, version string) error {
	return c.call(ctx, func(ctx context.Context) error {
		if c.memory == nil && c.isServing() {
			return errServing
		}
		return c.goBack(ctx, version, func(h history, _ int) (intent, error) {
			base := time.Now().UTC().Format("20060102T150405Z") + "-" + h.activeName()
			name := base
			for n := 2; disk.Exists(c.dir.path(abandonedDir, name)); n++ {
				name = fmt.Sprintf("%s-%d", base, n)
			}
			return intent{Abandon: name}, nil
		})
	})
}

// goBack cuts the history back to a version. allow returns why that may not be,
// or the intent that says what becomes of the versions above it.
func (c *Connector) goBack(ctx context.Context, name string, allow func(h history, to int) (intent, error)) error {
	v, err := parseRecorded(name)
	if err != nil {
		return fault.Errorf(ErrRollback, "%w", err)
	}
	err = c.maintaining(ctx, func(st state) error {
		to := st.history.index(v)
		if to < 0 {
			return fault.Errorf(ErrRollback, "version %s is not in the history; Status lists those that are", v)
		}
		in, err := allow(st.history, to)
		if err != nil {
			return err
		}
		if to == len(st.history)-1 {
			return st.checkActive()
		}
		for _, e := range st.history[to+1:] {
			in.Drop = append(in.Drop, e.version.String())
		}
		h := slices.Clone(st.history[:to+1])
		h[to].transient = false
		if err := c.checkKept(ctx, h); err != nil {
			return err
		}
		return c.alone(ctx, func(deadline time.Time) error {
			src, err := c.seizeToLeave(ctx, st, in.Abandon != "", deadline)
			if err != nil {
				return err
			}
			defer src.close()
			return c.rewrite(ctx, st, h, in, src)
		})
	})
	if errors.Is(err, errNoDatabase) {
		return fault.Errorf(ErrRollback, "%w", err)
	}
	return err
}

// checkKept checks that the last version of h has a file that can be made active.
func (c *Connector) checkKept(ctx context.Context, h history) error {
	v := h.active().version
	if c.dir.keptFile(v) == "" {
		return fault.Errorf(ErrRollback, "no file of version %s is kept; Status shows which versions have one", v)
	}
	src, err := c.viewVersion(ctx, state{kind: managed, dir: c.dir, history: h})
	src.close()
	if errors.Is(err, ErrCorrupt) || sqldb.IsDamaged(err) {
		return fault.Errorf(ErrRollback, "cannot go back to %s: %w", v, err)
	}
	return err
}

// seizeToLeave makes sure that no other program has the active file open. If
// the file is to be set aside, it does not matter that it is lost or damaged.
func (c *Connector) seizeToLeave(ctx context.Context, st state, setAside bool, deadline time.Time) (*source, error) {
	var src *source
	err := st.checkActive()
	if err == nil {
		src, err = c.seizeActive(ctx, st, deadline)
	}
	if setAside && (errors.Is(err, ErrCorrupt) || sqldb.IsDamaged(err)) {
		return &source{state: st}, nil
	}
	return src, err
}

// maintaining is writing for the calls that change an existing directory and
// need no registry.
func (c *Connector) maintaining(ctx context.Context, fn func(state) error) error {
	if err := c.mustHaveFiles(); err != nil {
		return err
	}
	if err := c.reading(ctx, state.mustBeManaged); err != nil {
		return err
	}
	return c.writing(ctx, func(st state) error {
		if err := st.mustBeManaged(); err != nil {
			return err
		}
		return fn(st)
	})
}

func (c *Connector) mustHaveFiles() error {
	switch {
	case c.memory != nil:
		return fault.Errorf(ErrInvalid, "a database in memory keeps no earlier versions; use a path for this")
	case c.dsn.ReadOnly:
		return fault.Errorf(ErrInvalid, "the DSN is read-only; remove mode=ro and immutable=1 for this")
	}
	return nil
}
