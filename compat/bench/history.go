//go:build linux

package main

import (
	"fmt"
	"io/fs"
	"os"
	"regexp"
	"strings"
	"testing/fstest"

	"github.com/sqlrel/sqlrel"
)

// generate returns n migrations in the proportions of real projects: of ten,
// three add a table with indexes, three add columns, and the others add an
// index, change data, add a trigger and rebuild a table.
func generate(n int) []string {
	const columns = `(
	id         INTEGER PRIMARY KEY,
	owner_id   INTEGER REFERENCES t%d (id) ON DELETE CASCADE,
	name       TEXT NOT NULL,
	state      TEXT NOT NULL DEFAULT 'new' CHECK (state IN ('new', 'open', 'done')),
	payload    BLOB,
	created_at DATETIME NOT NULL DEFAULT CURRENT_TIMESTAMP,
	updated_at DATETIME%s
)`
	scripts := make([]string, n)
	for i := range scripts {
		first := i - i%10
		table := first + i%10/3*3
		switch i % 10 {
		case 0, 3, 6:
			scripts[i] = fmt.Sprintf("CREATE TABLE t%d %s;\nCREATE INDEX t%[1]d_owner ON t%[1]d (owner_id);\nCREATE UNIQUE INDEX t%[1]d_name ON t%[1]d (name);",
				i, fmt.Sprintf(columns, first, ""))
		case 1, 4:
			scripts[i] = fmt.Sprintf("ALTER TABLE t%d ADD COLUMN c%d TEXT;", table, i)
		case 7:
			scripts[i] = fmt.Sprintf("ALTER TABLE t%d ADD COLUMN c%d TEXT;\nALTER TABLE t%d ADD COLUMN rank INTEGER NOT NULL DEFAULT 0;", first, i, first+3)
		case 2:
			scripts[i] = fmt.Sprintf("CREATE INDEX t%d_state ON t%[1]d (state, created_at);", table)
		case 5:
			scripts[i] = fmt.Sprintf("INSERT INTO t%d (name) VALUES ('system'), ('guest');\nUPDATE t%[1]d SET state = 'open';", first)
		case 8:
			scripts[i] = fmt.Sprintf("-- +goose StatementBegin\nCREATE TRIGGER t%d_touch AFTER UPDATE ON t%[1]d BEGIN\n\tUPDATE t%[1]d SET updated_at = CURRENT_TIMESTAMP WHERE id = new.id;\nEND;\n-- +goose StatementEnd", first)
		case 9:
			scripts[i] = fmt.Sprintf("CREATE TABLE new %s;\nINSERT INTO new SELECT *, NULL FROM t%d;\nDROP TABLE t%[2]d;\nALTER TABLE new RENAME TO t%[2]d;\nCREATE INDEX t%[2]d_owner ON t%[2]d (owner_id);",
				fmt.Sprintf(columns, first, ",\n\tslug TEXT UNIQUE"), first+6)
		}
	}
	return scripts
}

// gooseFolder returns the scripts as goose migrations, in memory like an embed.FS.
func gooseFolder(scripts ...string) fstest.MapFS {
	files := fstest.MapFS{}
	for i, script := range scripts {
		files[fmt.Sprintf("%05d_step.sql", i+1)] = &fstest.MapFile{Data: []byte("-- +goose Up\n" + script + "\n")}
	}
	return files
}

// migrations returns the history to measure with, for goose and sqlrel and for
// golang-migrate.
func migrations() (forGoose, forMigrate fstest.MapFS) {
	const n = 60
	scripts := generate(n)
	if *history != "" {
		releases := register(os.DirFS(*history)).Releases()
		scripts = nil
		for _, r := range releases[:min(n, len(releases))] {
			scripts = append(scripts, asGoose(r.MigrationSQL))
		}
	}
	forMigrate = fstest.MapFS{}
	for i, script := range scripts {
		forMigrate[fmt.Sprintf("%d_step.up.sql", i+1)] = &fstest.MapFile{Data: []byte(script)}
	}
	return gooseFolder(scripts...), forMigrate
}

// asGoose makes any tool's script one that goose runs as a whole.
func asGoose(script string) string {
	block := "-- +goose StatementBegin\n" + strings.ReplaceAll(script, "+goose", "") + "\n;\n-- +goose StatementEnd"
	if beginsItself(script) {
		return "-- +goose NO TRANSACTION\n" + block
	}
	return block
}

// beginsItself reports whether a script cannot run inside its runner's transaction.
func beginsItself(script string) bool {
	return strings.HasPrefix(firstControl.FindString(script), "BEGIN")
}

var firstControl = regexp.MustCompile(`(?m)^(BEGIN( \w+)?|COMMIT( \w+)?);`)

func register(files fs.FS) *sqlrel.Registry {
	registry := new(sqlrel.Registry)
	check(registry.AddFS(files, "."))
	return registry
}
