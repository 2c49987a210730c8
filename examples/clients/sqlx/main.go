// Sqlx uses sqlrel through github.com/jmoiron/sqlx.
package main

import (
	"fmt"
	"log"

	"github.com/jmoiron/sqlx"

	"github.com/sqlrel/sqlrel"
)

func init() {
	sqlrel.Register(
		sqlrel.Release{Version: "1.0.0", MigrationSQL: `CREATE TABLE notes (id INTEGER PRIMARY KEY, body TEXT NOT NULL)`},
		sqlrel.Release{Version: "1.1.0", MigrationSQL: `ALTER TABLE notes ADD COLUMN tag TEXT NOT NULL DEFAULT 'inbox'`},
	)
}

type note struct {
	ID        int64
	Body, Tag string
}

func main() {
	if err := run(":memory:"); err != nil {
		log.Fatal(err)
	}
}

func run(dsn string) error {
	db, err := sqlx.Connect("sqlrel", dsn)
	if err != nil {
		return err
	}
	defer db.Close()
	if _, err := db.NamedExec(`INSERT INTO notes (body) VALUES (:body)`, []note{{Body: "buy milk"}, {Body: "call home"}}); err != nil {
		return err
	}
	var notes []note
	if err := db.Select(&notes, `SELECT * FROM notes ORDER BY id`); err != nil {
		return err
	}
	fmt.Println(notes)
	return nil
}
