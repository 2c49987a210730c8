package sqlrel

import (
	"context"
	"database/sql/driver"
	"fmt"
	"os"
	"time"

	"github.com/sqlrel/sqlrel/internal/disk"
	"github.com/sqlrel/sqlrel/internal/dsn"
	"github.com/sqlrel/sqlrel/internal/sqldb"
	"github.com/sqlrel/sqlrel/internal/sqltext"
)

// A source is the user's data as it is now: what a copy is made of.
type source struct {
	state
	conn *sqldb.Conn // nil if there is no database yet
	path string      // "" if there is no file
	file *os.File    // only if the source is seized
}

// close lets go of the source. It may be called more than once, and on nil.
func (s *source) close() {
	if s == nil {
		return
	}
	// Closing any descriptor of a file drops all of the process's locks on it,
	// so SQLite's goes first. Neither has written anything that could be lost.
	_ = s.conn.Close()
	if s.file != nil {
		_ = s.file.Close()
	}
}

// seizeActive seizes the active file, if there is one.
func (c *Connector) seizeActive(ctx context.Context, st state, deadline time.Time) (*source, error) {
	if st.history == nil {
		return &source{state: st}, nil
	}
	active := st.history.active().version
	src, err := c.seize(ctx, st, st.dir.file(active), deadline)
	if err != nil {
		return nil, err
	}
	if err := src.check(active); err != nil {
		src.close()
		return nil, err
	}
	return src, nil
}

// seize takes SQLite's own exclusive lock on a file, which finds other programs'
// WAL connections and transactions, and moves all commits into the file itself.
func (c *Connector) seize(ctx context.Context, st state, path string, deadline time.Time) (*source, error) {
	src := &source{state: st, path: path}
	err := c.connect(ctx, src, dsn.ReadWrite, deadline, func() error {
		err := sqldb.Exec(ctx, src.conn, "PRAGMA busy_timeout = 0", "PRAGMA query_only = OFF", "PRAGMA synchronous = FULL",
			"PRAGMA main.locking_mode = EXCLUSIVE", "BEGIN EXCLUSIVE", "ROLLBACK")
		if err != nil {
			return err
		}
		var busy, frames, moved int
		err = src.conn.QueryRowContext(ctx, "PRAGMA main.wal_checkpoint(TRUNCATE)").Scan(&busy, &frames, &moved)
		if err == nil && busy != 0 {
			return errInUse
		}
		return err
	})
	if err == nil {
		src.file, err = os.Open(path)
	}
	if err != nil {
		src.close()
		return nil, err
	}
	return src, nil
}

// view opens a file that others may be using.
func (c *Connector) view(ctx context.Context, st state, path string) (*source, error) {
	// Only a connection that may write removes the side files that it makes.
	access := dsn.ReadWrite
	if c.dsn.Immutable {
		access = dsn.Frozen
	} else if c.dsn.ReadOnly {
		access = dsn.ReadOnly
	}
	return c.viewAs(ctx, st, path, access)
}

// peek is view for a quick look that changes no byte and leaves no side file.
func (c *Connector) peek(ctx context.Context, st state, path string) (*source, error) {
	if disk.Exists(path+"-wal") || disk.Exists(path+"-journal") {
		return c.viewAs(ctx, st, path, dsn.ReadOnly)
	}
	return c.viewAs(ctx, st, path, dsn.Frozen)
}

func (c *Connector) viewAs(ctx context.Context, st state, path string, access dsn.Access) (*source, error) {
	src := &source{state: st, path: path}
	return src, c.connect(ctx, src, access, c.deadline(), func() error {
		return sqldb.Exec(ctx, src.conn, "PRAGMA query_only = OFF", // which would stop VACUUM INTO
			fmt.Sprint("PRAGMA busy_timeout = ", c.cfg.LockTimeout.Milliseconds()))
	})
}

// connect opens and prepares the source's connection, again and again while the
// file is locked.
func (c *Connector) connect(ctx context.Context, src *source, access dsn.Access, deadline time.Time, prepare func() error) error {
	return c.retry(ctx, deadline, func() (bool, error) {
		var err error
		if src.conn, err = sqldb.Open(c.cfg.Driver, c.dsn.Own(src.path, access)); err == nil {
			err = prepare()
		}
		if err == nil {
			return true, nil
		}
		src.close()
		if sqldb.IsBusy(err) {
			return false, nil
		}
		return false, fmt.Errorf("%s: %w", src.path, err)
	})
}

// viewing calls fn with the data as it is, while others may be using it. Until
// fn returns, nobody switches files.
func (c *Connector) viewing(ctx context.Context, fn func(*source) error) error {
	if c.memory != nil {
		return c.viewingMemory(ctx, fn)
	}
	return c.reading(ctx, func(st state) error {
		src, err := c.viewState(ctx, st)
		defer src.close()
		if err != nil {
			return err
		}
		return fn(src)
	})
}

func (c *Connector) viewState(ctx context.Context, st state) (*source, error) {
	switch {
	case st.kind == plain:
		return c.viewPlain(ctx, c.view)
	case st.history == nil:
		return &source{state: st}, nil
	}
	return c.viewVersion(ctx, st)
}

// viewVersion opens the file of the state's active version, and checks it.
func (c *Connector) viewVersion(ctx context.Context, st state) (*source, error) {
	if err := st.checkActive(); err != nil {
		return nil, err
	}
	active := st.history.active().version
	src, err := c.view(ctx, st, st.dir.file(active))
	if err != nil {
		return src, err
	}
	return src, src.check(active)
}

func (s *source) check(v version) error {
	return s.conn.Raw(func(conn any) error { return checkIdentity(conn.(driver.Conn), v) })
}

// loadDeclarations fills in the text of each declared schema in h, from the
// directory or else from the data's own history, as far as either has it.
func (s *source) loadDeclarations(ctx context.Context, h history) {
	var own history
	for i, e := range h {
		if !e.declared || e.schemaSQL != "" {
			continue
		}
		if text, _ := s.dir.storedSQL(e.version, migrationFile); sqltext.HashMatches(text, e.migrationHash) {
			h[i].schemaSQL = text
			continue
		}
		if own == nil {
			own, _ = readOwnHistory(ctx, s.conn) // a release that needs the text reports its lack
		}
		if j := own.index(e.version); j >= 0 {
			h[i].schemaSQL = own[j].schemaSQL
		}
	}
}
