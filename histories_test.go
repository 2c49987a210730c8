package sqlrel_test

import (
	"database/sql"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/sqlrel/sqlrel"
	"github.com/sqlrel/sqlrel/alter"
	"github.com/sqlrel/sqlrel/internal/schema"
	"github.com/sqlrel/sqlrel/internal/sqldb"
	. "github.com/sqlrel/sqlrel/internal/sqltest"
	"github.com/sqlrel/sqlrel/internal/sqltext"
)

// A project is a real project's folder of migrations, or one sample script.
type project struct {
	dir     string
	reg     *sqlrel.Registry
	scripts []string // read without sqlrel
	sample  bool
}

// eachProject runs a test on each folder in the one that SQLREL_HISTORIES names.
func eachProject(t *testing.T, test func(*testing.T, project)) {
	root := os.Getenv("SQLREL_HISTORIES")
	if root == "" {
		t.Skip("set SQLREL_HISTORIES to a folder that holds folders of migrations")
	}
	for name := range strings.FieldsSeq(names(t, root)) {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			p := project{dir: filepath.Join(root, name), reg: new(sqlrel.Registry)}
			p.scripts = upScripts(t, p.dir)
			if p.sample = len(p.scripts) == 1; p.sample {
				Must(t, p.reg.Add(releases(p.scripts...)...))
			} else {
				Must(t, p.reg.AddFS(os.DirFS(p.dir), "."))
			}
			Equal(t, len(p.reg.Releases()), len(p.scripts))
			test(t, p)
		})
	}
}

var downSection = regexp.MustCompile(`(?ms)^-- (\+goose Down|\+migrate Down|migrate:down).*`)

func upScripts(t *testing.T, dir string) (scripts []string) {
	if _, err := os.Stat(filepath.Join(dir, "migration")); err == nil {
		dir = filepath.Join(dir, "migration")
	}
	Must(t, filepath.WalkDir(dir, func(path string, _ fs.DirEntry, err error) error {
		if strings.HasSuffix(path, ".sql") && !strings.HasSuffix(path, "down.sql") {
			scripts = append(scripts, downSection.ReplaceAllString(strings.ReplaceAll(readFile(t, path), "\r\n", "\n"), ""))
		}
		return err
	}))
	return scripts
}

// replayPlainly runs one script on go-sqlite3, in a transaction if it expects one.
func replayPlainly(t *testing.T, db *sql.DB, script string) {
	if commit := strings.Index("\n"+script, "\nCOMMIT"); commit >= 0 && !strings.Contains(script[:commit], "\nBEGIN ") {
		script = "BEGIN;\n" + script
	}
	Exec(t, db, "PRAGMA foreign_keys = OFF;\n"+script)
	_, _ = db.Exec("COMMIT") // if one is open
}

func TestHistoriesMatchAPlainReplay(t *testing.T) {
	eachProject(t, func(t *testing.T, p project) {
		plain, stepwise, list := Plain(t, ":memory:"), newApp(t), p.reg.Releases()
		for i, script := range p.scripts {
			replayPlainly(t, plain, script)
			db := stepwise.open("?_fk=1", list[:i+1]...)
			Equal(t, Shape(t, db), Shape(t, plain))
			Must(t, db.Close())
		}
		Equal(t, Shape(t, newApp(t).open("?_fk=1&_journal_mode=WAL", list...)), Shape(t, plain))

		// With the fresh schema, if the project has one.
		for _, a := range []*app{stepwise, newApp(t)} {
			c := a.connector("", sqlrel.Config{Registry: p.reg})
			Must(t, errors.Join(a.pool(c).Ping(), c.Verify(t.Context())))
			Equal(t, a.status().Version, list[len(list)-1].Version)
			Equal(t, regexp.MustCompile("not checked|extra").MatchString(a.log.String()), false)
		}
		t.Logf("%d releases, %d tables", len(list), len(readSchema(t, plain).Tables))
	})
}

func readSchema(t *testing.T, q sqldb.Querier) *schema.Schema {
	s, err := schema.Read(t.Context(), q)
	Must(t, err)
	return s
}

func TestHistoriesAsDeclaredSchemas(t *testing.T) {
	eachProject(t, func(t *testing.T, p project) {
		plain, a := Plain(t, ":memory:"), newApp(t)
		for i, script := range p.scripts {
			replayPlainly(t, plain, script)
			want := readSchema(t, plain)
			db := a.open("?rel_keep=1", sqlrel.Release{Version: fmt.Sprint(i+1, ".0.0"), SchemaSQL: want.Script(), AllowUnsafe: true})
			_, off := schema.Compare(readSchema(t, db), want).Split(func(d schema.Difference) bool { return d.Foreign })
			Equal(t, off.String(), "")
			for _, table := range want.Tables { // SQLite's own view, so that the reader cannot hide a fault
				columns := `SELECT name, lower(type), "notnull", pk, hidden FROM pragma_table_xinfo(` + sqltext.QuoteString(table.Name) + `) ORDER BY 1`
				WantRows(t, db, columns, Query(t, plain, columns))
			}
			Must(t, db.Close())
		}
	})
}

func TestSamplesRespeltAndRebuilt(t *testing.T) {
	eachProject(t, func(t *testing.T, p project) {
		db := newApp(t).open("", p.reg.Releases()...)
		s := readSchema(t, db)
		respelt := sqltext.Rewrite(s.Script(), func(ts sqltext.Tokens, i int) string {
			switch token := ts[i]; token.Kind {
			case sqltext.Word:
				return " /* ; */ " + strings.ToUpper(token.Text) + "\n"
			case sqltext.Quoted:
				return sqltext.Quote(strings.ToLower(token.Name()))
			}
			return ts[i].Text
		})
		want, err := schema.Parse(respelt)
		Must(t, err)
		tx, err := db.Begin()
		Must(t, err)
		defer tx.Rollback() //nolint:errcheck // nothing is kept
		change := schema.Change{Want: want}
		Must(t, change.Apply(t.Context(), tx))
		Equal(t, change.Plan.String(), "")

		for _, table := range slices.DeleteFunc(s.Tables, func(table *schema.Table) bool { return table.Columns == nil }) {
			values := "SELECT rowid"
			if sqltext.Tokenize(table.SQL).Has("WITHOUT") {
				values = "SELECT 0"
			}
			for _, c := range table.Columns {
				values += ", quote(" + sqltext.QuoteStrict(c.Name) + ")"
			}
			values += " FROM " + sqltext.Quote(table.Name) + " ORDER BY 1, 2"
			before := Query(t, tx, values)
			Must(t, alter.Rebuild(t.Context(), tx, table.SQL, nil))
			WantRows(t, tx, values, before)
		}
		Equal(t, schema.Compare(readSchema(t, tx), want).String(), "")
	})
}
