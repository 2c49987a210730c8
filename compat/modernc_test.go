package compat

import (
	"context"
	"database/sql"
	"errors"
	"path/filepath"
	"testing"

	"modernc.org/sqlite"

	"github.com/sqlrel/sqlrel"
	"github.com/sqlrel/sqlrel/alter"
	. "github.com/sqlrel/sqlrel/internal/sqltest"
)

func TestModernc(t *testing.T) {
	type shelf struct{ Label []byte }
	var registry sqlrel.Registry
	Must(t, registry.Add(
		sqlrel.Release{Version: "1.0.0", MigrationSQL: `CREATE TABLE shelf (id INTEGER PRIMARY KEY, label); CREATE TABLE jar (s REFERENCES shelf ON DELETE CASCADE)`},
		sqlrel.Release{Version: "2.0.0", MigrationSQL: `BEGIN; CREATE VIRTUAL TABLE look USING fts5(t); COMMIT; VACUUM`, Func: func(ctx context.Context, tx *sql.Tx) error {
			return alter.Convert[shelf, shelf](ctx, tx, `CREATE TABLE shelf (id INTEGER PRIMARY KEY, label BLOB NOT NULL)`, nil)
		}},
		sqlrel.Release{Version: "3.0.0", SchemaSQL: `CREATE TABLE shelf (id INTEGER PRIMARY KEY, label BLOB NOT NULL UNIQUE)`},
	))
	ctx, dir := t.Context(), t.TempDir()
	connect := func(dsn string) (*sqlrel.Connector, *sql.DB) {
		c, err := sqlrel.NewConnector(dsn, sqlrel.Config{Registry: &registry, Driver: &sqlite.Driver{}})
		Must(t, err)
		db := sql.OpenDB(c)
		t.Cleanup(func() { Must(t, db.Close()) })
		return c, db
	}
	const state = `SELECT quote(label), s FROM shelf, jar`
	dsn := filepath.Join(dir, "app.db") + "?_pragma=foreign_keys(1)&_pragma=journal_mode(WAL)&rel_lock_timeout=50ms"

	_, old := connect(dsn + "&rel_target=1.0.0")
	Exec(t, old, `INSERT INTO shelf VALUES (1, x''); INSERT INTO jar VALUES (1)`)
	c, db := connect(dsn + "&rel_dev=1")
	_, err := c.DryRun(ctx)
	Must(t, err)
	WantErr(t, db.Ping(), sqlrel.ErrInUse)
	Must(t, old.Close())
	WantRows(t, db, state, "X''|1")
	WantRows(t, db, `SELECT * FROM pragma_foreign_keys, pragma_journal_mode`, "1|wal")

	WantErr(t, c.DevRelease(ctx, sqlrel.Release{Version: "4.0.0", MigrationSQL: `DELETE FROM shelf`}), sqlrel.ErrForeignKey)
	err = c.DevRelease(ctx, sqlrel.Release{Version: "4.0.0", MigrationSQL: `DROP TABLE nowhere`})
	Equal(t, errors.As(err, new(*sqlite.Error)), true)
	Must(t, c.DevRelease(ctx, sqlrel.Release{Version: "4.0.0", MigrationSQL: `DELETE FROM shelf`, ForeignKeys: true}))
	WantRows(t, db, `SELECT count(*) FROM jar`, "0")
	backup := filepath.Join(dir, "backup.db")
	Must(t, errors.Join(c.Rollback(ctx, "3.0.0"), c.Verify(ctx), c.Export(ctx, backup)))

	_, adopted := connect(backup)
	WantRows(t, adopted, state, "X''|1")
	for _, dsn := range []string{":memory:", "file:shared?mode=memory&cache=shared"} {
		_, memory := connect(dsn)
		memory.SetMaxIdleConns(0)
		Exec(t, memory, `INSERT INTO look VALUES ('fern')`)
		WantRows(t, memory, `SELECT * FROM look('fern')`, "fern")
	}
}

// modernc has FTS5, and go-sqlite3 has it only with a build tag.
func TestMissingModuleLeavesTheDatabaseWhole(t *testing.T) {
	if _, err := Plain(t, ":memory:").Exec(`CREATE VIRTUAL TABLE f USING fts5(t)`); err == nil {
		t.Skip("needs a build without sqlite_fts5")
	}
	var registry sqlrel.Registry
	Must(t, registry.Add(
		sqlrel.Release{Version: "1.0.0", MigrationSQL: `CREATE TABLE doc (t); CREATE VIRTUAL TABLE df USING fts5(t); CREATE TABLE pin (x);
			CREATE TRIGGER dt AFTER INSERT ON doc BEGIN INSERT INTO df VALUES (new.t); END; INSERT INTO doc VALUES ('fern')`},
		sqlrel.Release{Version: "2.0.0", MigrationSQL: `ALTER TABLE pin RENAME TO nail`},
	))
	path := filepath.Join(t.TempDir(), "app.db")
	migrate := func(cfg sqlrel.Config) (sqlrel.Result, error) {
		cfg.Registry = &registry
		c, err := sqlrel.NewConnector(path, cfg)
		Must(t, err)
		defer c.Close()
		return c.Migrate(t.Context())
	}
	_, err := migrate(sqlrel.Config{Driver: &sqlite.Driver{}, Target: "1.0.0"})
	Must(t, err)
	_, err = migrate(sqlrel.Config{})
	WantErr(t, err, nil, "-tags sqlite_fts5")
	result, err := migrate(sqlrel.Config{Driver: &sqlite.Driver{}})
	Must(t, err)
	Equal(t, result.From, "1.0.0")
}
