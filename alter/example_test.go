package alter_test

import (
	"context"
	"database/sql"
	"fmt"
	"log"
	"strings"

	"github.com/sqlrel/sqlrel"
	"github.com/sqlrel/sqlrel/alter"
)

// upgrade runs fn as the release after a table of users, and prints a query's result.
func upgrade(fn func(context.Context, *sql.Tx) error, query string) {
	var registry sqlrel.Registry
	err := registry.Add(
		sqlrel.Release{
			Version:      "1.0.0",
			MigrationSQL: `CREATE TABLE users (id INTEGER PRIMARY KEY, name TEXT)`,
			SeedSQL:      `INSERT INTO users (name) VALUES ('Jane Doe')`,
		},
		sqlrel.Release{Version: "2.0.0", Func: fn},
	)
	if err != nil {
		log.Fatal(err)
	}
	c, err := sqlrel.NewConnector(":memory:", sqlrel.Config{Registry: &registry})
	if err != nil {
		log.Fatal(err)
	}
	db := sql.OpenDB(c)
	defer db.Close()
	var result string
	if err := db.QueryRow(query).Scan(&result); err != nil {
		result = err.Error()
	}
	fmt.Println(result)
}

func ExampleAddColumn() {
	upgrade(func(ctx context.Context, tx *sql.Tx) error {
		type user struct{ Plan string }
		return alter.AddColumn(ctx, tx, "users", func(u *user) *string { return &u.Plan }, "free")
	}, `SELECT plan FROM users`)
	// Output: free
}

func ExampleRebuild() {
	upgrade(func(ctx context.Context, tx *sql.Tx) error {
		return alter.Rebuild(ctx, tx, `CREATE TABLE users (id INTEGER PRIMARY KEY, login TEXT NOT NULL UNIQUE)`,
			map[string]string{"login": `lower(replace(name, ' ', '.'))`})
	}, `SELECT login FROM users`)
	// Output: jane.doe
}

func ExampleConvert() {
	upgrade(func(ctx context.Context, tx *sql.Tx) error {
		type before struct{ Name string }
		type after struct{ First, Last string }
		return alter.Convert(ctx, tx, `CREATE TABLE users (id INTEGER PRIMARY KEY, first TEXT NOT NULL, last TEXT NOT NULL)`,
			func(old before, next *after) error {
				next.First, next.Last, _ = strings.Cut(old.Name, " ")
				return nil
			})
	}, `SELECT last || ', ' || first FROM users`)
	// Output: Doe, Jane
}
