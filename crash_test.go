package sqlrel_test

import (
	"cmp"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	. "github.com/sqlrel/sqlrel/internal/sqltest"
)

// A scenario is a change that a crash may interrupt. Version n has run releases
// 1 to n of counted; 0 is no database.
type scenario struct {
	setUp         func(a *app)
	job           job
	params        string
	before, after int
}

const oneWrite = `; INSERT INTO writes VALUES (1, 'acknowledged');`

func installed(n int, withDev bool) func(*app) {
	return func(a *app) {
		db, _ := a.dev("&_journal_mode=WAL&_sync=FULL", counted(1)...)
		Exec(a, db, oneWrite)
		Must(a, db.Close())
		Must(a, a.start("", counted(n)...))
		if withDev {
			Must(a, a.connector("?rel_dev=1", a.config(counted(n)...)).DevRelease(a.Context(), counted(n + 1)[n]))
		}
	}
}

func plainFile(a *app) {
	db := Plain(a, a.path+"?_journal_mode=WAL")
	Exec(a, db, createCounted+oneWrite)
	Must(a, db.Close())
}

var scenarios = map[string]scenario{
	"install":    {func(*app) {}, job{Releases: 2}, "", 0, 2},
	"upgrade":    {installed(1, false), job{Releases: 3}, "?rel_keep=1", 1, 3},
	"dev":        {installed(1, false), job{Releases: 1, Do: "dev"}, "", 1, 2},
	"promotion":  {installed(1, true), job{Releases: 2}, "", 2, 2},
	"rollback":   {installed(1, true), job{Do: "rollback"}, "", 2, 1},
	"restore":    {installed(3, false), job{Do: "restore"}, "", 3, 1},
	"prune":      {installed(3, false), job{Do: "prune"}, "", 3, 3},
	"adopt":      {plainFile, job{Releases: 2}, "?rel_adopt=1.0.0", 1, 2},
	"adopt as 0": {plainFile, job{Releases: 0}, "?rel_adopt=default", 1, 1},
}

// verify opens the database as the next start would, and checks that it is whole
// and at one of the versions allowed.
func (s scenario) verify(a *app, allowed ...int) {
	a.Helper()
	adopting := strings.Contains(s.params, "rel_adopt")
	if info, err := os.Stat(a.path); adopting && (err != nil || info.IsDir()) || !adopting && a.status().Version != "" {
		// A program without releases sees the version as it is, and may not adopt.
		db := a.open("?rel_allow_newer=1")
		n, _ := strconv.Atoi(Query(a.T, db, `SELECT max(n) FROM runs`))
		if !slices.Contains(allowed, n) {
			a.Fatalf("the database is at version %d, not one of %v", n, allowed)
		}
		wantRuns(a.T, db, n)
		Equal(a, strings.Contains(names(a, a.path), ".staging"), false)
		if abandoned, _ := filepath.Glob(a.in("abandoned", "*", "*", "db.sqlite3")); s.job.Do == "restore" {
			Equal(a, len(abandoned), s.before-n)
		}
		Must(a, db.Close())
	} else if !slices.Contains(allowed, s.before) {
		a.Fatalf("nothing has happened, but the database should be at %v", allowed)
	}

	final := 4
	if s.params == "?rel_adopt=default" {
		final = 0
	}
	db := a.open(s.params, counted(final)...)
	wantRuns(a.T, db, max(final, 1))
	WantRows(a, db, `PRAGMA integrity_check`, "ok")
	Equal(a, Query(a, db, `SELECT padding FROM writes`) == "acknowledged", s.before > 0)
	Must(a, db.Close())
	Equal(a, names(a, filepath.Dir(a.path)), "app.db")
}

func TestDeathAtEveryFailpoint(t *testing.T) {
	var (
		mu   sync.Mutex
		seen = map[string]bool{}
	)
	t.Run("in", func(t *testing.T) {
		for name, s := range scenarios {
			t.Run(name, func(t *testing.T) {
				t.Parallel()
				for first, more := 1, true; more; first++ {
					// Die, and then die again at each point of the recovery.
					for second, recovering := 1, true; more && recovering; second++ {
						a := newApp(t)
						s.setUp(a)
						j := s.job
						j.DSN, j.DieAt = a.path+s.params, first
						point := j.do(t)
						if more = point != ""; !more {
							s.verify(a, s.after)
							break
						}
						if j.DieAt = second; j.Do == "dev" {
							j.Do = "open" // the release may be there by now
						}
						again := j.do(t)
						s.verify(a, s.before, s.after)
						// From "copied" or "built" on, it is the first run over again.
						recovering = again != "" && again != "copied" && again != "built" && again != "staged"
						mu.Lock()
						seen[point] = true
						mu.Unlock()
					}
				}
			})
		}
	})
	Equal(t, strings.Join(slices.Sorted(maps.Keys(seen)), ", "),
		"adoption renamed, adoption staged, built, cleared, committed, copied, intent removed, linked, move synced, "+
			"moved in, moves synced, original moved, pruned, secured, staged, synced")
}

// killRound starts a program that upgrades to version n and writes, stops it
// at a random moment, and returns the writes that it had acknowledged.
func killRound(t *testing.T, dsn string, n int, random *rand.Rand, stop func()) []string {
	cmd, stderr := job{DSN: dsn, Releases: n, Do: "write"}.command(t)
	out := new(logBuffer)
	cmd.Stdout = out
	Must(t, cmd.Start())
	// Half the rounds aim at the upgrade, and half at the writes after it.
	for waitForWrite := random.IntN(2) == 0; waitForWrite && out.String()+stderr.String() == ""; {
		time.Sleep(time.Millisecond)
	}
	time.Sleep(time.Duration(random.IntN(20_000)) * time.Microsecond)
	acknowledged := out.String() // before stop, which may let a write seem to succeed
	if stop != nil {
		stop()
	}
	_ = cmd.Process.Kill()
	_ = cmd.Wait()
	if stop == nil {
		acknowledged = out.String()
		Equal(t, stderr.String(), "")
	}
	return strings.Fields(acknowledged[:strings.LastIndex(acknowledged, "\n")+1])
}

func wantWrites(a *app, n int, ids []string) {
	a.Helper()
	db := a.open("?rel_keep=2", counted(n)...)
	wantRuns(a.T, db, n)
	WantRows(a, db, `SELECT count(*) FROM writes WHERE id IN (`+strings.Join(ids, ",")+`)`, strconv.Itoa(len(ids)))
	WantRows(a, db, `PRAGMA integrity_check`, "ok")
	Equal(a, len(ids) > 0, true)
	Must(a, db.Close())
}

// SQLREL_KILLS sets the number of kills.
func TestRandomKillsLoseNoWrite(t *testing.T) {
	kills, err := strconv.Atoi(cmp.Or(os.Getenv("SQLREL_KILLS"), "20"))
	Must(t, err)
	for i, mode := range []string{"WAL", "DELETE"} {
		t.Run(mode, func(t *testing.T) {
			a, random := newApp(t), rand.New(rand.NewPCG(1, uint64(i)))
			var ids []string
			for n := 1; n <= kills/2; n++ {
				ids = append(ids, killRound(t, a.path+"?rel_keep=2&_journal_mode="+mode, n, random, nil)...)
			}
			wantWrites(a, kills/2, ids)
			t.Logf("%d kills, %d acknowledged writes", kills/2, len(ids))
		})
	}
}
