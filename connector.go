package sqlrel

import (
	"cmp"
	"context"
	"database/sql/driver"
	"sync"

	"github.com/sqlrel/sqlrel/internal/disk"
	"github.com/sqlrel/sqlrel/internal/dsn"
	"github.com/sqlrel/sqlrel/internal/relay"
)

// A Connector opens one database, upgrading it first. It implements
// [driver.Connector] and [io.Closer], and is safe for concurrent use.
//
// From the first connection that it hands out until Close, it holds a shared
// lock that keeps every other connector from switching files. Before that it
// holds nothing between calls.
type Connector struct {
	name   string // the path as the user wrote it
	dsn    dsn.DSN
	cfg    Config
	driver *Driver
	report reporter
	pool   *relay.Pool // under Dev, the connections handed out
	memory *memory     // for a database in memory

	// Fixed at first use; see enter.
	dir     layout
	planner *planner

	closing context.Context // done once Close is called
	close   context.CancelFunc
	calls   sync.WaitGroup

	mu      sync.Mutex
	callers int     // calls in progress
	flight  *flight // the upgrade that callers of Connect are waiting for
	lease   *lease
	serving bool // a connection has been handed out
}

// NewConnector returns a connector for a go-sqlite3 DSN, which may also have
// rel_* parameters. It checks both arguments and touches no file.
func NewConnector(dataSourceName string, cfg Config) (*Connector, error) {
	d, err := dsn.Parse(dataSourceName)
	if err != nil {
		return nil, prefixed(err)
	}
	c := &Connector{name: cmp.Or(d.Path, ":memory:"), dsn: d}
	if c.cfg, err = cfg.resolve(d.Options); err != nil {
		return nil, c.explain(err)
	}
	c.driver = &Driver{Config: cfg, connector: c}
	c.report = reporter{c.name, c.cfg.Logger, c.cfg.Progress}
	if d.Memory {
		c.memory = newMemory(d)
	} else if c.dsn.Path, err = disk.Abs(d.Path); err != nil {
		return nil, c.explain(err)
	}
	if c.cfg.Dev {
		c.pool = &relay.Pool{Open: c.dial, Wait: c.await}
	}
	c.closing, c.close = context.WithCancel(context.Background())
	return c, nil
}

// Connect returns a connection of the underlying driver. The first call brings
// the database up to date, and calls that arrive meanwhile share its outcome. A
// failure is not remembered.
//
// ctx ends this caller's wait but not the upgrade, which short request deadlines
// would otherwise starve. Close ends the upgrade.
func (c *Connector) Connect(ctx context.Context) (conn driver.Conn, err error) {
	if c.isServing() {
		return c.handOut(ctx)
	}
	err = c.call(ctx, func(ctx context.Context) (err error) {
		if err = c.awaitLease(ctx); err != nil {
			return err
		}
		if conn, err = c.handOut(ctx); err == nil {
			c.startServing()
		}
		return err
	})
	return conn, err
}

// Migrate applies the pending releases, also under Manual, and creates the
// database if there is none. Unlike Connect, it stops when ctx is done.
func (c *Connector) Migrate(ctx context.Context) (result Result, err error) {
	err = c.call(ctx, func(ctx context.Context) (err error) {
		result, err = c.upgrade(ctx, goal{})
		return err
	})
	return result, err
}

// Driver implements [driver.Connector].
func (c *Connector) Driver() driver.Driver { return c.driver }

// Close cancels the calls in progress, waits for them to clean up, and releases
// the lock. [sql.DB.Close] calls it. It does not close the connections that were
// handed out, and no longer protects any that stay open.
func (c *Connector) Close() error {
	c.mu.Lock()
	c.close()
	c.mu.Unlock()
	c.calls.Wait()
	c.setLease(nil)
	return c.explain(c.memory.close())
}
