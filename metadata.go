package sqlrel

import (
	"cmp"
	"context"
	"database/sql"
	"fmt"
	"strings"

	"github.com/sqlrel/sqlrel/internal/disk"
	"github.com/sqlrel/sqlrel/internal/dsn"
	"github.com/sqlrel/sqlrel/internal/fault"
	"github.com/sqlrel/sqlrel/internal/sqldb"
)

// A history is stored twice, in tables of the same columns: as the metadata's
// table "release", which is the authority, and as historyTable in each version's
// own file, so that a backup of that one file says what it is.
const (
	historyTable = "_sqlrel"

	// format is the metadata's user_version. Format 0 is that of web-sqlite-js,
	// which has only the first six columns.
	format = 1

	columnDefinitions = `
	migrationSQLHash TEXT,
	seedSQLHash      TEXT,
	mode             TEXT NOT NULL CHECK (mode IN ('release', 'dev')),
	createdAt        TEXT NOT NULL,
	description      TEXT,
	stamped          INTEGER,
	declared         INTEGER,
	hasFunc          INTEGER,
	transient        INTEGER`

	createRelease = `CREATE TABLE release (
	id               INTEGER PRIMARY KEY AUTOINCREMENT,
	version          TEXT NOT NULL UNIQUE,` + columnDefinitions + `
)`
	// No AUTOINCREMENT and no index: they would add to the user's schema.
	createHistory = `CREATE TABLE ` + historyTable + ` (
	id               INTEGER PRIMARY KEY,
	version          TEXT NOT NULL,` + columnDefinitions + `,
	schemaSQL        TEXT
)`
)

// A table is a table of history, with the columns that it has besides id.
type table struct {
	name    string
	columns []string
}

var (
	metadataTables = [format + 1]table{{"release", historyColumns[:5]}, {"release", historyColumns[:metadataColumns]}}
	ownTable       = table{historyTable, historyColumns[:]}
)

// readMetadata reads a directory's history. The file is only ever replaced,
// never changed, so it needs no lock.
func (c *Connector) readMetadata(ctx context.Context, dir layout) (history, error) {
	if h := dir.readCache(); h != nil {
		return h, nil
	}
	h, err := c.readMetadataFile(context.WithoutCancel(ctx), dir.path(metadataFile))
	if sqldb.IsDamaged(err) || sqldb.Says(err, "no such table") || sqldb.Says(err, "no such column") {
		err = fault.Errorf(ErrCorrupt, "%w; put it back from a backup, or replace the directory with the newest version's file, which knows its own history", err)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", metadataFile, err)
	}
	return h, nil
}

func (c *Connector) readMetadataFile(ctx context.Context, path string) (history, error) {
	conn, err := sqldb.Open(c.cfg.Driver, c.dsn.Own(path, dsn.Frozen))
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	found, err := sqldb.Value[int](ctx, conn, "PRAGMA user_version")
	if err != nil {
		return nil, err
	}
	if found < 0 || found > format {
		return nil, fault.Errorf(ErrNewer, "it is in format %d, and this sqlrel knows formats up to %d; run a newer build", found, format)
	}
	return metadataTables[found].read(ctx, conn)
}

// readOwnHistory reads the history in a version's file. It is nil if there is none.
func readOwnHistory(ctx context.Context, q sqldb.Querier) (history, error) {
	h, err := ownTable.read(ctx, q)
	if sqldb.Says(err, "no such table") {
		return nil, nil
	}
	if err != nil {
		return nil, fmt.Errorf("table %s: %w", historyTable, err)
	}
	return h, nil
}

func (t table) read(ctx context.Context, q sqldb.Querier) (history, error) {
	var (
		h       history
		current row
	)
	texts, dest := make([]string, len(t.columns)), make([]any, len(t.columns))
	for i, column := range t.columns {
		texts[i], dest[i] = "coalesce("+column+", '')", &current[i]
	}
	err := sqldb.Each(ctx, q, "SELECT "+strings.Join(texts, ", ")+" FROM main."+t.name+" ORDER BY id", dest, func() (err error) {
		h, err = h.withRow(&current)
		return err
	})
	if err == nil && len(h) == 0 {
		err = fault.Errorf(ErrCorrupt, "it has no rows; put back a backup")
	}
	return h, err
}

// writeMetadata writes a history to a new file. It does not sync.
func (c *Connector) writeMetadata(ctx context.Context, path string, h history) (err error) {
	if err := disk.WriteNew(path, ""); err != nil {
		return err
	}
	conn, err := openPrivate(ctx, c.cfg.Driver, c.dsn.Own(path, dsn.ReadWrite))
	if err != nil {
		return err
	}
	defer func() { err = cmp.Or(err, conn.Close()) }()
	if err := sqldb.Exec(ctx, conn, "BEGIN", createRelease, fmt.Sprint("PRAGMA user_version = ", format)); err != nil {
		return err
	}
	if err := metadataTables[format].insert(ctx, conn, h); err != nil {
		return err
	}
	return sqldb.Exec(ctx, conn, "COMMIT")
}

// writeOwnHistory brings the history in a version's file up to h, given that
// its first n entries were written before. If a release has meddled with them,
// it writes them again.
func writeOwnHistory(ctx context.Context, q sqldb.Querier, h history, n int) error {
	if count, _ := sqldb.Value[int](ctx, q, "SELECT count(*) FROM main."+historyTable); n == 0 || count != n {
		if err := sqldb.Exec(ctx, q, "DROP TABLE IF EXISTS main."+historyTable, createHistory); err != nil {
			return err
		}
		n = 0
	}
	return ownTable.insert(ctx, q, h[n:])
}

func (t table) insert(ctx context.Context, q sqldb.Querier, h history) error {
	n := len(t.columns)
	insert, err := q.PrepareContext(ctx, "INSERT INTO main."+t.name+" ("+strings.Join(t.columns, ", ")+") VALUES (?"+strings.Repeat(", ?", n-1)+")")
	if err != nil {
		return err
	}
	defer insert.Close()
	values := make([]any, n)
	for _, e := range h {
		for i, text := range e.row() {
			if i < n {
				values[i] = sql.NullString{String: text, Valid: text != ""}
			}
		}
		if _, err := insert.ExecContext(ctx, values...); err != nil {
			return err
		}
	}
	return nil
}
