//go:build linux

package main

import (
	"database/sql"
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/sqlrel/sqlrel"
)

func query(dir string) {
	registry := register(gooseFolder(`CREATE TABLE t (id INTEGER PRIMARY KEY, name TEXT);
		WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 10000) INSERT INTO t SELECT i, hex(i) FROM n;`))
	ours := connect(filepath.Join(dir, "app.db"), registry)
	defer ours.Close()
	check(ours.Ping())
	theirs := plain(filepath.Join(dir, "app.db", "1.0.0", "db.sqlite3"))
	defer theirs.Close()
	batch := func(db *sql.DB) func() {
		return func() {
			var name string
			for id := range 100 {
				check(db.QueryRow(`SELECT name FROM t WHERE id = ?`, 1+id*97).Scan(&name))
			}
		}
	}
	contest("100 point queries through the pool", 1.03, 2001, side{name: "sqlrel", run: batch(ours)}, side{name: "go-sqlite3", run: batch(theirs)})
	fmt.Printf("  allocations: sqlrel %.0f, go-sqlite3 %.0f\n", testing.AllocsPerRun(50, batch(ours)), testing.AllocsPerRun(50, batch(theirs)))
}

// peers returns the starts of the other tools, goose with its defaults first.
func peers(dir string, fresh bool) []side {
	forGoose, forMigrate := migrations()
	var sides []side
	add := func(name, params string, start func(dsn string)) {
		path := filepath.Join(dir, fmt.Sprint("peer", len(sides)))
		s := side{name: name, run: func() { start(path + params) }}
		if fresh {
			s.reset = remove(path)
		}
		sides = append(sides, s)
	}
	add("goose", "", func(dsn string) { startGoose(dsn, forGoose) })
	add("goose, WAL", wal, func(dsn string) { startGoose(dsn, forGoose) })
	add("golang-migrate", "", func(dsn string) { startMigrate(dsn, forMigrate) })
	add("golang-migrate, WAL", wal, func(dsn string) { startMigrate(dsn, forMigrate) })
	return sides
}

func open(dir string) {
	files, _ := migrations()
	registry, path := register(files), filepath.Join(dir, "app.db")
	title := fmt.Sprintf("Open, query and close, up to date with %d releases", len(files))
	bare := side{name: "go-sqlite3, no migrator", run: func() { queryAndClose(plain(filepath.Join(dir, "peer0"))) }}
	contest(title, 1.25, 501, append(append([]side{{name: "sqlrel", run: func() { startSqlrel(path, registry) }}}, peers(dir, false)...), bare)...)
	contest(title+", and reading and hashing them first", 0, 501, side{name: "sqlrel", run: func() { startSqlrel(path, register(files)) }}, peers(dir, false)[0])
}

func install(dir string) {
	files, _ := migrations()
	path := filepath.Join(dir, "app.db")
	ours := func(params string) []side {
		return []side{{"sqlrel", func() { startSqlrel(path+params, register(files)) }, remove(path)}}
	}
	title := fmt.Sprintf("Fresh install of %d releases", len(files))
	contest(title+", every copy kept", 1.0, 21, append(ours(""), peers(dir, true)...)...)
	contest(title+", rel_keep=2", 0.8, 21, append(ours("?rel_keep=2"), peers(dir, true)...)...)
}

func script(dir string) {
	statements := []string{"CREATE TABLE t (id INTEGER PRIMARY KEY, name TEXT, price REAL)"}
	for size := 0; size < sized(10<<20, 1000); size += len(statements[len(statements)-1]) + 2 {
		statements = append(statements, fmt.Sprintf("INSERT INTO t (id, name, price) VALUES (%d, 'the name of item number %010[1]d', %[1]d.25)", len(statements)))
	}
	text, path := strings.Join(statements, ";\n"), filepath.Join(dir, "app.db")
	contest("A 10 MB script of INSERT lines", 1.6, 11,
		side{"sqlrel", func() {
			registry := new(sqlrel.Registry)
			check(registry.Add(sqlrel.Release{Version: "1.0.0", MigrationSQL: text}))
			startSqlrel(path, registry)
		}, remove(path)},
		side{"one by one in a transaction", func() {
			db := plain(path)
			tx := must(db.Begin())
			for _, statement := range statements {
				must(tx.Exec(statement))
			}
			check(tx.Commit())
			queryAndClose(db)
		}, remove(path)})
}
