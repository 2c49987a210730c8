package sqlrel

import (
	"context"
	"database/sql/driver"
	"errors"

	"github.com/sqlrel/sqlrel/internal/disk"
)

// A lease is the right to open connections to the active file: while one is
// held, nobody switches files.
type lease struct {
	use     *disk.Lock // nil in memory, and where no lock file can be made
	dsn     string
	version version
}

func (l *lease) release() {
	if l != nil {
		l.use.Unlock()
	}
}

// takeLease leases the active file. The caller holds the gate, so nobody can
// have the use lock to themselves.
func (c *Connector) takeLease(h history) error {
	use, err := disk.TryLock(c.dir.path(useFile), disk.Shared)
	if use == nil && !disk.IsMissing(err) {
		return errors.Join(err, errInUse)
	}
	active := h.active().version
	c.setLease(&lease{use, c.dsn.At(c.dir.file(active)), active})
	return nil
}

func (c *Connector) setLease(l *lease) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.lease.release()
	c.lease = l
}

func (c *Connector) currentLease() *lease {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.lease
}

func (c *Connector) isServing() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.serving && c.lease != nil
}

func (c *Connector) startServing() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.serving = true
}

// A flight is one attempt to get a lease, on behalf of all who wait for it.
type flight struct {
	done chan struct{}
	err  error
}

// awaitLease returns once the connector has a lease, starting a flight for one
// or joining the flight under way.
func (c *Connector) awaitLease(ctx context.Context) error {
	if c.memory == nil && c.currentLease() == nil {
		// Most starts need one look and no wait, which is not worth a goroutine.
		noWait, cancel := context.WithCancel(ctx)
		cancel()
		if _, _, err := c.look(noWait, goal{connect: true}, c.dsn.ReadOnly); err != nil && !errors.Is(err, context.Canceled) {
			return err
		}
	}
	for {
		c.mu.Lock()
		if c.lease != nil {
			c.mu.Unlock()
			return nil
		}
		if c.flight == nil {
			c.flight = &flight{make(chan struct{}), errors.New("a release's Func ended its goroutine")}
			go c.fly(context.WithoutCancel(ctx), c.flight)
		}
		f := c.flight
		c.mu.Unlock()
		if err := c.await(ctx, f.done); err != nil {
			return err
		}
		if f.err != nil {
			return f.err
		}
	}
}

func (c *Connector) fly(ctx context.Context, f *flight) {
	defer func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.flight = nil
		close(f.done)
	}()
	f.err = c.track(ctx, func(ctx context.Context) error {
		_, err := c.upgrade(ctx, goal{connect: true})
		return err
	})
}

// handOut opens a connection for the user.
func (c *Connector) handOut(ctx context.Context) (driver.Conn, error) {
	if c.pool == nil {
		return c.dial()
	}
	conn, err := c.pool.Connect(ctx)
	if err != nil {
		return nil, err
	}
	return conn, nil
}

// dial opens the leased file with the user's DSN. The first connection also
// checks that the file is the right one, which any other connection could do
// only by parsing the whole schema a second time.
func (c *Connector) dial() (driver.Conn, error) {
	l := c.currentLease()
	if l == nil {
		return nil, errClosed
	}
	conn, err := c.cfg.Driver.Open(l.dsn)
	if err != nil || c.isServing() {
		return conn, err
	}
	if err := checkIdentity(conn, l.version); err != nil {
		return nil, errors.Join(err, conn.Close())
	}
	return conn, nil
}
