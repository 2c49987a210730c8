// Package script runs SQL scripts that were written for the sqlite3 shell or
// for other tools inside a transaction that the caller began.
//
// It ends that transaction and begins another wherever a script needs it to,
// so it gives no atomicity: it is meant for a private copy of a database.
package script

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/sqlrel/sqlrel/internal/sqldb"
	"github.com/sqlrel/sqlrel/internal/sqltext"
)

// A Runner runs scripts on one connection, which is in a transaction before
// and after each.
type Runner struct {
	Tx          sqldb.Querier
	ForeignKeys bool                          // obey PRAGMA foreign_keys rather than skip it
	Before      func(sqltext.Statement) error // sees each statement before it runs, and may refuse it

	// What the scripts so far have asked for or left behind.
	JournalMode string   // the last one asked for, in lower case; not applied
	FileShape   []string // pragmas that take effect at the next VACUUM
	Tainted     bool     // the connection has settings, temporary objects or attachments

	began       bool            // the script's own BEGIN is open
	hasTriggers map[string]bool // by table, as far as it has been looked up
}

// An Error is the failure of one statement.
type Error struct {
	Line      int // in the script, from 1
	Statement string
	Err       error
}

func (e *Error) Error() string { return e.Err.Error() }
func (e *Error) Unwrap() error { return e.Err }

// Run runs a script statement by statement, each to its last row. A failure is
// an *Error.
//
// Handing the whole script to go-sqlite3 would take quadratic time and ignore
// the context.
func (r *Runner) Run(ctx context.Context, script string) error {
	r.began, r.hasTriggers = false, map[string]bool{}
	for stmt := range sqltext.Split(script) {
		err := cmp.Or(r.Before(stmt), ctx.Err())
		if err == nil {
			err = r.run(ctx, stmt)
		}
		if err != nil {
			return &Error{sqltext.Line(script, stmt.Pos), stmt.Text, err}
		}
	}
	return nil
}

func (r *Runner) run(ctx context.Context, stmt sqltext.Statement) error {
	head := stmt.Head()
	verb := head.Next()
	if verb.Is("INSERT") || verb.Is("REPLACE") {
		return r.insert(ctx, stmt)
	}
	clear(r.hasTriggers)
	switch sqltext.Fold(verb.Text) {
	case "begin":
		if !r.began {
			r.began = true
			return sqldb.Exec(ctx, r.Tx, "COMMIT", stmt.Text)
		}
	case "commit", "end":
		r.began = false
		return sqldb.Exec(ctx, r.Tx, stmt.Text, "BEGIN")
	case "rollback":
		if head.Has("TO") {
			break
		}
		if !r.began {
			return errors.New("ROLLBACK without the script's own BEGIN would undo part of the release; remove it, or add the BEGIN")
		}
		r.began = false
		return sqldb.Exec(ctx, r.Tx, stmt.Text, "BEGIN")
	case "vacuum", "detach":
		return r.outside(ctx, stmt.Text)
	case "pragma":
		return r.pragma(ctx, stmt)
	case "attach":
		r.Tainted = true
	case "create":
		r.Tainted = r.Tainted || head.Mentions("temp") || head.Has("TEMPORARY")
		return r.drain(ctx, stmt.Source) // SQLite stores an index's text up to the semicolon
	}
	return r.drain(ctx, stmt.Text)
}

// insert runs an INSERT. One of plain values into a table without triggers
// ends at once, so it is spared the considerable cost of being interruptible.
func (r *Runner) insert(ctx context.Context, stmt sqltext.Statement) error {
	if stmt.HasWord("SELECT", "IN", "RETURNING") {
		return r.drain(ctx, stmt.Text)
	}
	head := stmt.Head()
	head.Until("INTO")
	head.Next()
	schema, table := head.QualifiedName()
	triggers, known := r.hasTriggers[table]
	if !known {
		var err error
		triggers, err = sqldb.Value[bool](ctx, r.Tx, `SELECT EXISTS (SELECT 1 FROM main.sqlite_master
			WHERE type = 'trigger' AND tbl_name = `+sqltext.QuoteString(table)+` COLLATE NOCASE
			UNION ALL SELECT 1 FROM temp.sqlite_master WHERE type = 'trigger')`)
		if err != nil {
			return err
		}
		r.hasTriggers[table] = triggers
	}
	if triggers || !isMain(schema) {
		return r.drain(ctx, stmt.Text)
	}
	return sqldb.Exec(context.WithoutCancel(ctx), r.Tx, stmt.Text)
}

// JournalMode returns the journal mode that a statement gives the main database,
// in lower case, or "".
func JournalMode(stmt sqltext.Statement) string {
	head := stmt.Head()
	if !head.Accept("PRAGMA") {
		return ""
	}
	schema, name := head.QualifiedName()
	mode := sqltext.Fold(head.At(1).Name())
	if isMain(schema) && sqltext.SameName(name, "journal_mode") && slices.Contains([]string{"wal", "delete", "truncate", "persist", "memory", "off"}, mode) {
		return mode
	}
	return ""
}

func (r *Runner) pragma(ctx context.Context, stmt sqltext.Statement) error {
	text, args := stmt.Text, stmt.Head()[1:]
	schema, name := args.QualifiedName()
	sets := len(args) > 0
	switch name = sqltext.Fold(name); {
	case name == "foreign_keys" && !r.ForeignKeys,
		isMain(schema) && (name == "synchronous" || name == "locking_mode"):
		return nil // the caller's to decide
	case name == "journal_mode" && isMain(schema):
		r.JournalMode = cmp.Or(JournalMode(stmt), r.JournalMode)
		return nil
	}
	r.Tainted = r.Tainted || sets
	switch name {
	case "page_size", "auto_vacuum":
		if sets && isMain(schema) {
			r.FileShape = append(r.FileShape, text)
		}
		fallthrough
	case "foreign_keys", "journal_mode", "synchronous", "encoding", "temp_store":
		if sets {
			return r.outside(ctx, text)
		}
	case "wal_checkpoint":
		return r.outside(ctx, text)
	}
	return r.drain(ctx, text)
}

func isMain(schema string) bool { return schema == "" || sqltext.SameName(schema, "main") }

// outside runs a statement that fails, or does nothing, in a transaction.
func (r *Runner) outside(ctx context.Context, text string) error {
	r.began = false
	if err := sqldb.Exec(ctx, r.Tx, "COMMIT"); err != nil {
		return err
	}
	if err := r.drain(ctx, text); err != nil {
		return err
	}
	return sqldb.Exec(ctx, r.Tx, "BEGIN")
}

// drain runs a statement to its last row. Exec would stop at the first, and
// miss both the work and the errors of the rest.
func (r *Runner) drain(ctx context.Context, text string) error {
	rows, err := r.Tx.QueryContext(ctx, text)
	if err != nil {
		return err
	}
	defer rows.Close()
	for rows.Next() {
	}
	return rows.Err()
}
