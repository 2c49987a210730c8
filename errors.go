package sqlrel

import (
	"database/sql/driver"
	"errors"
	"fmt"
	"strings"

	"github.com/sqlrel/sqlrel/internal/disk"
	"github.com/sqlrel/sqlrel/internal/fault"
	"github.com/sqlrel/sqlrel/internal/sqldb"
)

// The kinds of error, for use with [errors.Is]. The message of each error says
// more: the file, the release and the next step.
var (
	// ErrInvalid is a bad release, folder, DSN, option or argument.
	ErrInvalid = fault.ErrInvalid
	// ErrModified means that the SQL of an applied release has changed.
	ErrModified = fault.ErrModified
	// ErrMissing means that an applied release is no longer registered.
	ErrMissing = fault.ErrMissing
	// ErrOutOfOrder means that a release that was never applied lies at or
	// below the active version.
	ErrOutOfOrder = fault.ErrOutOfOrder
	// ErrNewer means that the database has a release above the newest
	// registered one or above the target, or has a newer format.
	ErrNewer = fault.ErrNewer
	// ErrPending means that releases are pending and may not be applied.
	ErrPending = fault.ErrPending
	// ErrInUse means that others still had the database open after LockTimeout.
	ErrInUse = fault.ErrInUse
	// ErrUnmanaged means that the path is a plain file of unknown version.
	ErrUnmanaged = fault.ErrUnmanaged
	// ErrCorrupt means that the directory and its metadata disagree, or that a
	// file is damaged.
	ErrCorrupt = fault.ErrCorrupt
	// ErrRollback means that a version cannot be rolled back to or restored.
	ErrRollback = fault.ErrRollback
	// ErrForeignKey means that the upgrade would add foreign key violations, or
	// that Verify found some.
	ErrForeignKey = fault.ErrForeignKey
	// ErrUnsafe means that a change of schema could lose data.
	ErrUnsafe = fault.ErrUnsafe
	// ErrDrift means that a schema is not what the releases say it is.
	ErrDrift = fault.ErrDrift
)

// A ReleaseError is the failure of a release. It unwraps to the cause, so
// [errors.As] finds the driver's own error.
type ReleaseError struct {
	Version   string
	Line      int    // of the failing statement, in its file or string; 0 if none
	Statement string // that failed, if one did
	Err       error

	where string
}

func (e *ReleaseError) Error() string {
	message := "release " + e.Version
	if e.where != "" {
		message += " (" + e.where + ")"
	}
	message += fmt.Sprintf(" failed: %v", e.Err)
	if e.Statement != "" {
		message += "\n  in: " + clip(strings.Join(strings.Fields(clip(e.Statement, 1000)), " "), 200)
	}
	return message
}

func (e *ReleaseError) Unwrap() error { return e.Err }

// clip shortens text to about n bytes.
func clip(text string, n int) string {
	if len(text) <= n {
		return text
	}
	return strings.ToValidUTF8(text[:n], "") + "…"
}

// explain is the last stop of a Connector's errors. It names the database, and
// gives a kind and a next step to what SQLite or the system reported.
func (c *Connector) explain(err error) error {
	if err == nil {
		return nil
	}
	var inRelease *ReleaseError
	switch {
	case isFull(err):
		err = fmt.Errorf("%w\nan upgrade needs room for a copy of the database; free some, prune old versions, or keep fewer with rel_keep=2", err)
	case sqldb.Says(err, "no such module: fts5"):
		err = fmt.Errorf("%w\nbuild the program with -tags sqlite_fts5", err)
	case sqldb.IsDamaged(err) && !errors.Is(err, ErrCorrupt):
		err = fault.Errorf(ErrCorrupt, "%w\n%s", err, recoveryAdvice)
	case errors.As(err, &inRelease):
	case sqldb.IsBusy(err):
		err = fault.Errorf(ErrInUse, "%w\nanother connection holds a lock; try again when it has finished", err)
	case disk.IsReadOnly(err):
		err = fmt.Errorf("%w\nrun this as a user who may write there, on a file system that can be written", err)
	case sqldb.Says(err, "readonly database") || sqldb.Says(err, "unable to open database file"):
		err = fmt.Errorf("%w\ncheck the permissions; on read-only media, a database in WAL mode needs a file: DSN with immutable=1", err)
	}
	err = fmt.Errorf("sqlrel: %s: %w", c.name, err)
	if errors.Is(err, driver.ErrBadConn) {
		return finalError{err}
	}
	return err
}

func isFull(err error) bool { return disk.IsFull(err) || sqldb.IsFull(err) }

const recoveryAdvice = "put back a backup, or make an older version active with Restore"

// A finalError hides driver.ErrBadConn, on which database/sql would try the
// whole upgrade again, twice.
type finalError struct{ err error }

func (e finalError) Error() string      { return e.err.Error() }
func (e finalError) As(target any) bool { return errors.As(e.err, target) }
func (e finalError) Is(target error) bool {
	return !errors.Is(target, driver.ErrBadConn) && errors.Is(e.err, target)
}

// prefixed marks an error that concerns no database as this package's.
func prefixed(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("sqlrel: %w", err)
}
