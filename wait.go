package sqlrel

import (
	"context"
	"time"

	"github.com/sqlrel/sqlrel/internal/fault"
)

var errInUse = fault.Errorf(ErrInUse, "the database is still open elsewhere, and a write to it after the switch would be lost; "+
	"stop the old program, and any replicator or shell, and then try again (rel_lock_timeout sets how long to wait)")

// forever is the deadline of a wait that has none.
var forever time.Time

func (c *Connector) deadline() time.Time { return time.Now().Add(c.cfg.LockTimeout) }

// retry calls try until that succeeds or fails, or until the deadline, when it
// returns errInUse. Locks are polled because a blocking one cannot be cancelled.
func (c *Connector) retry(ctx context.Context, deadline time.Time, try func() (bool, error)) error {
	start := time.Now()
	warned := start
	for pause := 200 * time.Microsecond; ; pause = min(2*pause, 25*time.Millisecond) {
		if done, err := try(); done || err != nil {
			return err
		}
		if err := ctx.Err(); err != nil {
			return err
		}
		now := time.Now()
		if !deadline.IsZero() && now.After(deadline) {
			return errInUse
		}
		if now.Sub(warned) >= c.warnInterval() {
			c.report.warn("still waiting for another process or pool to finish with the database", "waited", now.Sub(start).Round(time.Millisecond))
			warned = now
		}
		c.report.progress(phaseWait, "", 0, 0)
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(pause):
		}
	}
}

// await waits for work of this connector's own, until done is closed.
func (c *Connector) await(ctx context.Context, done <-chan struct{}) error {
	if ctx.Value(upgrading(c.dir)) != nil {
		return errReentered
	}
	start, ticker := time.Now(), time.NewTicker(c.warnInterval())
	defer ticker.Stop()
	for {
		select {
		case <-done:
			return nil
		case <-ctx.Done():
			return ctx.Err()
		case <-ticker.C:
			c.report.warn("a connection is still waiting for the database to be ready", "waited", time.Since(start).Round(time.Millisecond))
		}
	}
}

func (c *Connector) warnInterval() time.Duration {
	if c.cfg.LockTimeout == 0 {
		return defaultLockTimeout
	}
	return c.cfg.LockTimeout
}
