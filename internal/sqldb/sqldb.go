// Package sqldb is the little that sqlrel's own connections need on top of
// database/sql. It works with any SQLite driver.
package sqldb

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"strings"
)

// A Querier is one connection: a *sql.Tx, a *sql.Conn or a *Conn.
type Querier interface {
	ExecContext(ctx context.Context, query string, args ...any) (sql.Result, error)
	QueryContext(ctx context.Context, query string, args ...any) (*sql.Rows, error)
	QueryRowContext(ctx context.Context, query string, args ...any) *sql.Row
	PrepareContext(ctx context.Context, query string) (*sql.Stmt, error)
}

// A Conn is a single connection that belongs to no pool.
type Conn struct {
	*sql.Conn
	db *sql.DB
}

// Open opens one connection.
func Open(d driver.Driver, dsn string) (*Conn, error) {
	db := sql.OpenDB(connector{d, dsn})
	conn, err := db.Conn(context.Background())
	if err != nil {
		return nil, errors.Join(err, db.Close())
	}
	return &Conn{conn, db}, nil
}

// Close closes the connection. It may be called more than once, and on nil.
func (c *Conn) Close() error {
	if c == nil {
		return nil
	}
	_ = c.Conn.Close() // only hands it back to db
	return c.db.Close()
}

type connector struct {
	driver driver.Driver
	dsn    string
}

func (c connector) Connect(context.Context) (driver.Conn, error) { return c.driver.Open(c.dsn) }
func (c connector) Driver() driver.Driver                        { return c.driver }

// Exec runs statements that take no arguments, up to the first that fails.
func Exec(ctx context.Context, q Querier, statements ...string) error {
	for _, statement := range statements {
		if _, err := q.ExecContext(ctx, statement); err != nil {
			return err
		}
	}
	return nil
}

// Each runs a query and calls fn for each row, which it has scanned into dest.
func Each(ctx context.Context, q Querier, query string, dest []any, fn func() error) error {
	rows, err := q.QueryContext(ctx, query)
	if err != nil {
		return err
	}
	defer rows.Close()
	for rows.Next() {
		if err := rows.Scan(dest...); err != nil {
			return err
		}
		if err := fn(); err != nil {
			return err
		}
	}
	return rows.Err()
}

// Value returns the single column of a query's first row.
func Value[T any](ctx context.Context, q Querier, query string) (T, error) {
	var value T
	err := q.QueryRowContext(ctx, query).Scan(&value)
	return value, err
}

// Column returns the single column of all of a query's rows.
func Column[T any](ctx context.Context, q Querier, query string) ([]T, error) {
	var (
		values []T
		value  T
	)
	err := Each(ctx, q, query, []any{&value}, func() error {
		values = append(values, value)
		return nil
	})
	return values, err
}

// Drivers have error types of their own, but all pass on SQLite's fixed texts.

// IsBusy reports whether err says that another connection holds a lock.
func IsBusy(err error) bool { return Says(err, "database is locked") }

// IsDamaged reports whether err says that a file is not a sound database.
func IsDamaged(err error) bool {
	return Says(err, "file is not a database") || Says(err, "database disk image is malformed") || Says(err, "malformed database schema")
}

// IsFull reports whether err says that SQLite ran out of room.
func IsFull(err error) bool {
	return Says(err, "database or disk is full") || Says(err, "no space left on device")
}

// Says reports whether err's message contains text.
func Says(err error, text string) bool { return err != nil && strings.Contains(err.Error(), text) }
