package sqlrel_test

import (
	"database/sql"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/sqlrel/sqlrel"
	. "github.com/sqlrel/sqlrel/internal/sqltest"
)

// A machine runs random calls against a real database and a simple model of it.
type machine struct {
	path     string
	versions []modelVersion // "default" first
	keep     int
	writes   int

	db *sql.DB // nil while closed
	c  *sqlrel.Connector
}

type modelVersion struct {
	name              string
	release           int // how many releases it has
	dev, kept, passed bool
	rows              []string
}

func (m *machine) active() *modelVersion { return &m.versions[len(m.versions)-1] }

func (m *machine) lastRelease() int {
	i := len(m.versions) - 1
	for m.versions[i].dev {
		i--
	}
	return i
}

// connector returns one for n releases and any extra scripts.
func (m *machine) connector(t *rapid.T, n int, extra ...string) *sqlrel.Connector {
	scripts := slices.Concat([]string{createNotes}, slices.Repeat([]string{";"}, n-1), extra)
	reg := new(sqlrel.Registry)
	Must(t, reg.Add(releases(scripts...)...))
	c, err := sqlrel.NewConnector(m.path+"?rel_dev=1&rel_lock_timeout=0&_journal_mode=WAL", sqlrel.Config{Registry: reg, Keep: m.keep, Logger: slog.New(slog.DiscardHandler)})
	Must(t, err)
	t.Cleanup(func() { Must(t, c.Close()) })
	return c
}

func (m *machine) push(v modelVersion) {
	v.rows = slices.Clone(m.active().rows)
	m.versions = append(m.versions, v)
}

func (m *machine) prune(keep int) {
	count := 0
	for _, v := range m.versions {
		if v.kept {
			count++
		}
	}
	for _, passed := range []bool{true, false} {
		for i := range m.versions[:m.lastRelease()] {
			if v := &m.versions[i]; keep > 0 && count > keep && v.kept && v.passed == passed {
				v.kept, count = false, count-1
			}
		}
	}
}

// expect checks that a switch of files succeeded, or failed because the pool is open.
func (m *machine) expect(t *rapid.T, err error) bool {
	if m.db != nil {
		WantErr(t, err, sqlrel.ErrInUse)
		return false
	}
	Must(t, err)
	return true
}

func (m *machine) upgrade(t *rapid.T, by int) {
	from := m.active().release
	_, err := m.connector(t, from+by).Migrate(t.Context())
	if m.expect(t, err) {
		for n := from + 1; n <= from+by; n++ {
			passed := n < from+by
			m.push(modelVersion{name: fmt.Sprint(n, ".0.0"), release: n, passed: passed, kept: !passed || m.keep == 0})
		}
		m.prune(m.keep)
	}
}

func (m *machine) close(t *rapid.T) {
	if m.db != nil {
		Must(t, m.db.Close())
		m.db = nil
	}
}

// own returns the pool's connector, or a new one if the pool is closed.
func (m *machine) own(t *rapid.T) *sqlrel.Connector {
	if m.db != nil {
		return m.c
	}
	return m.connector(t, m.active().release)
}

func (m *machine) pick(t *rapid.T) int {
	return rapid.IntRange(1, len(m.versions)-1).Draw(t, "version")
}

func (m *machine) cut(to int) {
	m.versions = m.versions[:to+1]
	m.active().passed = false
}

func (m *machine) actions() map[string]func(*rapid.T) {
	return map[string]func(*rapid.T){
		"open": func(t *rapid.T) {
			m.close(t)
			m.c = m.own(t)
			m.db = sql.OpenDB(m.c)
			Must(t, m.db.Ping())
		},
		"close": m.close,
		"write": func(t *rapid.T) {
			if m.db == nil {
				t.Skip()
			}
			m.writes++
			Exec(t, m.db, `INSERT INTO notes (id) VALUES (?)`, m.writes)
			m.active().rows = append(m.active().rows, fmt.Sprint(m.writes))
		},
		"upgrade": func(t *rapid.T) { m.upgrade(t, rapid.IntRange(1, 3).Draw(t, "by")) },
		"failing upgrade": func(t *rapid.T) {
			_, err := m.connector(t, m.active().release, "DELETE FROM notes", broken).Migrate(t.Context())
			WantErr(t, err, nil)
		},
		"dev release": func(t *rapid.T) {
			name := fmt.Sprint(m.active().release, ".", len(m.versions), ".0")
			Must(t, m.own(t).DevRelease(t.Context(), sqlrel.Release{Version: name, MigrationSQL: ";"}))
			m.push(modelVersion{name: name, release: m.active().release, dev: true, kept: true})
			m.prune(m.keep)
		},
		"rollback": func(t *rapid.T) {
			to := m.pick(t)
			if err := m.own(t).Rollback(t.Context(), m.versions[to].name); to < m.lastRelease() || !m.versions[to].kept {
				WantErr(t, err, sqlrel.ErrRollback)
			} else {
				Must(t, err)
				m.cut(to)
			}
		},
		"restore": func(t *rapid.T) {
			to := m.pick(t)
			if err := m.connector(t, 1).Restore(t.Context(), m.versions[to].name); !m.versions[to].kept {
				WantErr(t, err, sqlrel.ErrRollback)
			} else if to < len(m.versions)-1 && m.expect(t, err) {
				m.cut(to)
			}
		},
		"prune": func(t *rapid.T) {
			keep := rapid.IntRange(1, 4).Draw(t, "keep")
			Must(t, m.connector(t, 1).Prune(t.Context(), keep))
			m.prune(keep)
		},
		"": m.check,
	}
}

func (m *machine) check(t *rapid.T) {
	status, err := m.own(t).Status(t.Context())
	Must(t, err)
	Must(t, status.Conflict)
	Equal(t, len(status.History), len(m.versions)-1)
	for i, got := range status.History {
		want := m.versions[i+1]
		Equal(t, fmt.Sprint(got.Version, got.Dev, got.Path != ""), fmt.Sprint(want.name, want.dev, want.kept))
		if want.kept {
			db := Plain(t, got.Path)
			WantRows(t, db, `SELECT id FROM notes`, strings.Join(want.rows, ";"))
			Must(t, db.Close())
		}
	}
	if m.db != nil {
		WantRows(t, m.db, `SELECT id FROM notes`, strings.Join(m.active().rows, ";"))
	}
}

func TestRandomCallsMatchTheModel(t *testing.T) {
	Seeded(t, 25)
	root := t.TempDir()
	rapid.Check(t, func(t *rapid.T) {
		dir, err := os.MkdirTemp(root, "")
		Must(t, err)
		m := &machine{path: filepath.Join(dir, "app.db"), keep: rapid.IntRange(0, 3).Draw(t, "rel_keep"), versions: []modelVersion{{name: "default", kept: true}}}
		defer m.close(t)
		m.upgrade(t, 1)
		t.Repeat(m.actions())
	})
}
