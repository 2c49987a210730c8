package sqlrel

import (
	"cmp"
	"context"
	"errors"

	"github.com/sqlrel/sqlrel/internal/disk"
	"github.com/sqlrel/sqlrel/internal/fault"
)

var (
	errClosed    = fault.Errorf(ErrInvalid, "the connector is closed")
	errReentered = fault.Errorf(ErrInvalid, "a release's Func asked for the database that it is upgrading, and would wait for itself; use the transaction that it was given")
)

// upgrading is the context key that marks a Func's context as upgrading the
// database in a directory, or in memory under that name.
type upgrading layout

// call runs the body of one of the connector's methods.
func (c *Connector) call(ctx context.Context, body func(context.Context) error) error {
	return c.explain(c.track(ctx, body))
}

// track runs body with a context that Close cancels, and makes Close wait for it.
func (c *Connector) track(ctx context.Context, body func(context.Context) error) error {
	if err := c.enter(ctx); err != nil {
		return err
	}
	defer c.leave()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(c.closing, cancel)()
	err := body(ctx)
	if err != nil && ctx.Err() != nil && !errors.Is(err, ctx.Err()) {
		return fault.Errorf(ctx.Err(), "%w", err) // a driver may say only "interrupted"
	}
	return err
}

func (c *Connector) enter(ctx context.Context) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closing.Err() != nil {
		return errClosed
	}
	if c.planner == nil {
		if err := c.firstUse(); err != nil {
			return err
		}
	}
	if ctx.Value(upgrading(c.dir)) != nil {
		return errReentered
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	c.callers++
	c.calls.Add(1)
	return nil
}

// firstUse follows the path's links and reads the registry.
func (c *Connector) firstUse() (err error) {
	var path string
	if c.memory != nil {
		path = c.memory.target
	} else if path, err = disk.Resolve(c.dsn.Path); err != nil {
		return err
	}
	c.dir = layout(path)
	c.planner = &planner{catalog: cmp.Or(c.cfg.Registry, DefaultRegistry).snapshot(), cfg: c.cfg, storedSQL: c.dir.storedSQL}
	return nil
}

// leave ends a call. The last one out gives up a lease that nobody stayed for.
func (c *Connector) leave() {
	defer c.calls.Done()
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.callers--; c.callers == 0 && !c.serving {
		c.lease.release()
		c.lease = nil
	}
}
