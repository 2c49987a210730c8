package compat

import (
	"database/sql"
	"errors"
	"path/filepath"
	"testing"

	"entgo.io/ent/dialect"
	entsql "entgo.io/ent/dialect/sql"
	"github.com/XSAM/otelsql"
	"github.com/jmoiron/sqlx"
	"github.com/mattn/go-sqlite3"
	"github.com/uptrace/bun"
	"github.com/uptrace/bun/dialect/sqlitedialect"
	"gorm.io/driver/sqlite"
	"gorm.io/gorm"
	"gorm.io/gorm/logger"

	"github.com/sqlrel/sqlrel"
	. "github.com/sqlrel/sqlrel/internal/sqltest"
)

func init() {
	sqlrel.Register(
		sqlrel.Release{Version: "1.0.0", SchemaSQL: `CREATE TABLE users (id INTEGER PRIMARY KEY, name TEXT NOT NULL)`},
		sqlrel.Release{Version: "2.0.0", SchemaSQL: `CREATE TABLE users (id INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE, plan TEXT NOT NULL DEFAULT 'free')`},
	)
}

type user struct {
	ID   int64 `bun:",pk,autoincrement"`
	Name string
	Plan string
}

var both = [2]user{{1, "old", "free"}, {2, "new", "paid"}}

// oldDatabase returns the DSN of a database at 1.0.0 that has one user.
func oldDatabase(t *testing.T) string {
	dsn := filepath.Join(t.TempDir(), "app.db") + "?_fk=1&_journal_mode=WAL"
	db := open(t, dsn+"&rel_target=1.0.0")
	Exec(t, db, `INSERT INTO users (name) VALUES ('old')`)
	Must(t, db.Close())
	return dsn
}

func open(t *testing.T, dsn string) *sql.DB {
	db, err := sql.Open("sqlrel", dsn)
	Must(t, err)
	t.Cleanup(func() { Must(t, db.Close()) })
	return db
}

func TestSqlx(t *testing.T) {
	db, err := sqlx.Connect("sqlrel", oldDatabase(t))
	Must(t, err)
	defer db.Close()
	_, err = db.NamedExec(`INSERT INTO users (name, plan) VALUES (:name, :plan)`, both[1:])
	Must(t, err)
	query, err := db.PrepareNamed(`SELECT * FROM users WHERE id >= :id ORDER BY id`)
	Must(t, err)
	defer query.Close()
	var users []user
	Must(t, query.Select(&users, both[0]))
	Equal(t, [2]user(users), both)
}

func TestGORM(t *testing.T) {
	db, err := gorm.Open(sqlite.New(sqlite.Config{DriverName: "sqlrel", DSN: oldDatabase(t)}), &gorm.Config{TranslateError: true, Logger: logger.Discard})
	Must(t, err)
	pool, err := db.DB()
	Must(t, err)
	defer pool.Close()
	Must(t, db.Create(&user{Name: "new", Plan: "paid"}).Error)
	WantErr(t, db.Create(&user{Name: "old"}).Error, gorm.ErrDuplicatedKey)
	var users []user
	Must(t, db.Order("id").Find(&users).Error)
	Equal(t, [2]user(users), both)
}

func TestBun(t *testing.T) {
	db := bun.NewDB(open(t, oldDatabase(t)), sqlitedialect.New())
	_, err := db.NewInsert().Model(&user{Name: "new", Plan: "paid"}).Exec(t.Context())
	Must(t, err)
	var users []user
	Must(t, db.NewSelect().Model(&users).Order("id").Scan(t.Context()))
	Equal(t, [2]user(users), both)
}

func TestEnt(t *testing.T) {
	drv, build := entsql.OpenDB(dialect.SQLite, open(t, oldDatabase(t))), entsql.Dialect(dialect.SQLite)
	tx, err := drv.Tx(t.Context())
	Must(t, err)
	query, args := build.Insert("users").Columns("name", "plan").Values("new", "paid").Query()
	Must(t, errors.Join(tx.Exec(t.Context(), query, args, nil), tx.Commit()))
	var (
		rows  entsql.Rows
		users []user
	)
	query, args = build.Select().From(entsql.Table("users")).OrderBy("id").Query()
	Must(t, drv.Query(t.Context(), query, args, &rows))
	defer rows.Close()
	Must(t, entsql.ScanSlice(rows, &users))
	Equal(t, [2]user(users), both)
}

func TestOtelsql(t *testing.T) {
	for name, wrap := range map[string]func(dsn string) (*sql.DB, error){
		"around the driver": func(dsn string) (*sql.DB, error) { return otelsql.Open("sqlrel", dsn) },
		"around a connector": func(dsn string) (*sql.DB, error) {
			c, err := sqlrel.NewConnector(dsn, sqlrel.Config{})
			return otelsql.OpenDB(c), err
		},
		"underneath": func(dsn string) (*sql.DB, error) {
			c, err := sqlrel.NewConnector(dsn, sqlrel.Config{Driver: otelsql.WrapDriver(&sqlite3.SQLiteDriver{})})
			return sql.OpenDB(c), err
		},
	} {
		t.Run(name, func(t *testing.T) {
			dsn := oldDatabase(t)
			db, err := wrap(dsn)
			Must(t, err)
			Exec(t, db, `INSERT INTO users (name, plan) VALUES (?, ?)`, "new", "paid")
			WantRows(t, db, `SELECT * FROM users`, "1|old|free;2|new|paid")
			Must(t, db.Close())

			c, _ := sqlrel.ConnectorOf(open(t, dsn+"&rel_lock_timeout=0"))
			Must(t, c.Restore(t.Context(), "1.0.0")) // closing through the wrapper released the lock
		})
	}
}
