// Quickstart plays two versions of a program in turn, on one database in a
// temporary directory, and shows what the upgrade between them did.
package main

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"log"
	"os"
	"path/filepath"

	"github.com/sqlrel/sqlrel"
)

func init() {
	sqlrel.Register(
		sqlrel.Release{
			Version:      "1.0.0",
			Description:  "notes",
			MigrationSQL: `CREATE TABLE notes (id INTEGER PRIMARY KEY, body TEXT NOT NULL)`,
			SeedSQL:      `INSERT INTO notes (body) VALUES ('welcome')`,
		},
		sqlrel.Release{
			Version:      "1.1.0",
			Description:  "tags",
			MigrationSQL: `ALTER TABLE notes ADD COLUMN tag TEXT NOT NULL DEFAULT 'inbox'`,
		},
	)
}

func main() {
	dir, err := os.MkdirTemp("", "quickstart")
	if err != nil {
		log.Fatal(err)
	}
	path := filepath.Join(dir, "app.db")
	if err = lastYear(path); err == nil {
		err = today(path)
	}
	if err := errors.Join(err, os.RemoveAll(dir)); err != nil {
		log.Fatal(err)
	}
}

// lastYear is the program as it was when it had only the first release.
func lastYear(path string) error {
	db, err := sql.Open("sqlrel", path+"?_journal_mode=WAL&rel_target=1.0.0")
	if err != nil {
		return err
	}
	defer db.Close()
	if _, err := db.Exec(`INSERT INTO notes (body) VALUES (?), (?)`, "buy milk", "call home"); err != nil {
		return err
	}
	fmt.Println("Created the database at 1.0.0 and wrote two notes.")
	return nil
}

// today is the program with both releases. Its first query upgrades the database.
func today(path string) error {
	db, err := sql.Open("sqlrel", path+"?_journal_mode=WAL")
	if err != nil {
		return err
	}
	defer db.Close()
	var notes string
	if err := db.QueryRow(`SELECT group_concat(body || ' #' || tag, ', ') FROM notes`).Scan(&notes); err != nil {
		return err
	}
	connector, _ := sqlrel.ConnectorOf(db)
	status, err := connector.Status(context.Background())
	if err != nil {
		return err
	}
	fmt.Printf("Connected again, which upgraded it to %s: %s\nEach version has its own file:\n", status.Version, notes)
	for _, applied := range status.History {
		file, err := filepath.Rel(filepath.Dir(path), applied.Path)
		if err != nil {
			return err
		}
		fmt.Printf("  %s  %s\n", filepath.ToSlash(file), applied.Description)
	}
	return nil
}
