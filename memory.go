package sqlrel

import (
	"context"
	"crypto/rand"
	"sync"

	"github.com/sqlrel/sqlrel/internal/dsn"
	"github.com/sqlrel/sqlrel/internal/fault"
	"github.com/sqlrel/sqlrel/internal/sqldb"
)

// A memory is a database that has no files. It lives while a connection is open.
//
// Where SQLite would give each connection a database of its own, the pool gets
// one in the memdb file system instead. That has ordinary locks and a busy
// timeout, which a shared cache has not.
type memory struct {
	dsn    string // for the user's connections
	target string // for sqlrel's own, and for VACUUM INTO
	turn   chan struct{}

	keeper *sqldb.Conn // guarded by turn
}

var sharedTurns sync.Map // of chan struct{}, by the name of a shared database

func newMemory(d dsn.DSN) *memory {
	m := &memory{turn: make(chan struct{}, 1)}
	if d.Shared {
		turn, _ := sharedTurns.LoadOrStore(d.Path, m.turn)
		m.dsn, m.target, m.turn = d.String(), d.SharedTarget(), turn.(chan struct{})
	} else {
		name := newMemoryName()
		m.dsn, m.target = d.InMemory(name), dsn.URI(name)+"?"+dsn.Memdb
	}
	return m
}

func newMemoryName() string { return "/sqlrel-" + rand.Text() }

// close lets go of the database, once the connector's calls have ended.
func (m *memory) close() error {
	if m == nil {
		return nil
	}
	return m.keeper.Close()
}

// viewingMemory is viewing for a database in memory. It also keeps every other
// connector of the process away.
func (c *Connector) viewingMemory(ctx context.Context, fn func(*source) error) error {
	m := c.memory
	select {
	case m.turn <- struct{}{}:
		defer func() { <-m.turn }()
	case <-ctx.Done():
		return ctx.Err()
	}
	conn, err := sqldb.Open(c.cfg.Driver, m.target)
	if err != nil {
		return err
	}
	defer conn.Close()
	src := &source{state: state{kind: managed}, conn: conn}
	if err := sqldb.Exec(ctx, conn, "PRAGMA query_only = OFF"); err != nil {
		return err
	}
	if src.history, err = readOwnHistory(ctx, conn); err != nil {
		return err
	}
	if src.history == nil {
		empty, err := hasNoTables(ctx, conn)
		switch {
		case err != nil:
			return err
		case m.keeper != nil || !empty && len(c.planner.releases) == 0:
			src.history = history{{}}
		case empty:
			src.conn = nil
		default:
			return fault.Errorf(ErrUnmanaged, "something else has made tables in this shared memory database; open it with sqlrel first, or use another name")
		}
	}
	return fn(src)
}

// upgradeInMemory builds the database apart, and publishes it by copying.
func (c *Connector) upgradeInMemory(ctx context.Context, g goal) (result Result, err error) {
	m := c.memory
	err = c.viewingMemory(ctx, func(src *source) error {
		p, err := c.planner.plan(src.history, false, nil)
		switch {
		case err != nil:
			return err
		case len(p.steps) == 0:
			c.report.warnAll(p.warnings)
		case src.history != nil:
			return fault.Errorf(ErrInUse, "this shared memory database is open at %s, and cannot be switched to %s; close its other pools, or use another name", src.history.activeName(), p.end().version)
		case g.connect && c.cfg.Manual:
			return c.errPending("there is no database yet")
		default:
			if err := c.buildInMemory(ctx, p); err != nil {
				return err
			}
		}
		if m.keeper == nil {
			if m.keeper, err = sqldb.Open(c.cfg.Driver, m.target); err != nil {
				return err
			}
		}
		h := p.history()
		if result = p.outcome(src.history).result(h, noFile); g.connect {
			c.setLease(&lease{dsn: m.dsn, version: h.active().version})
		}
		return nil
	})
	return result, err
}

func (c *Connector) buildInMemory(ctx context.Context, p *plan) error {
	d, err := c.newScratch(c.report)
	if err != nil {
		return err
	}
	defer d.close()
	if err := d.build(ctx, p, nil); err != nil {
		return err
	}
	c.report.progress(phasePublish, d.history.activeName(), 0, 0)
	return vacuumInto(context.WithoutCancel(ctx), d.conn, c.memory.target)
}
