package sqlrel_test

import (
	"errors"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"syscall"
	"testing"

	"github.com/sqlrel/sqlrel"
	. "github.com/sqlrel/sqlrel/internal/sqltest"
)

// A volume is a file system mounted for one test.
type volume struct {
	*testing.T
	dir  string
	args []string
}

func run(t *testing.T, name string, args ...string) {
	t.Helper()
	if out, err := exec.Command(name, args...).CombinedOutput(); err != nil {
		t.Fatalf("%s %q: %v\n%s", name, args, err, out)
	}
}

func needMounts(t *testing.T) {
	t.Helper()
	if os.Getenv("SQLREL_MOUNTS") == "" {
		t.Skip("mounts file systems, which needs root and xfsprogs; set SQLREL_MOUNTS=1")
	}
}

func mount(t *testing.T, args ...string) volume {
	v := volume{t, t.TempDir(), args}
	run(t, "mount", append(args, v.dir)...)
	t.Cleanup(func() { run(t, "umount", v.dir) })
	return v
}

func mountXFS(t *testing.T) volume {
	needMounts(t)
	image := filepath.Join(t.TempDir(), "xfs.img")
	run(t, "truncate", "-s", "400M", image)
	run(t, "mkfs.xfs", "-q", image)
	return mount(t, "-o", "loop", image)
}

func mountTmpfs(t *testing.T) volume {
	needMounts(t)
	return mount(t, "-t", "tmpfs", "-o", "size=4m", "tmpfs")
}

func (v volume) reboot() {
	run(v.T, "umount", v.dir)
	run(v.T, "mount", append(v.args, v.dir)...)
}

func (v volume) app(t *testing.T) *app {
	dir, err := os.MkdirTemp(v.dir, "")
	Must(t, err)
	return &app{t, filepath.Join(dir, "app.db"), new(logBuffer)}
}

func TestPowerCutAtEveryFailpoint(t *testing.T) {
	v := mountXFS(t)
	for name, s := range scenarios {
		t.Run(name, func(t *testing.T) {
			for point := 1; ; point++ {
				a := v.app(t)
				s.setUp(a)
				run(t, "sync", "-f", v.dir)
				j := s.job
				j.DSN, j.DieAt, j.PowerCut = a.path+s.params, point, v.dir
				returned := j.do(t) == ""
				v.reboot()
				if returned {
					s.verify(a, s.after)
					return
				}
				s.verify(a, s.before, s.after)
			}
		})
	}
}

func TestPowerCutsLoseNoWrite(t *testing.T) {
	v := mountXFS(t)
	// With less than these settings SQLite itself does not promise a commit.
	for i, params := range []string{"_journal_mode=WAL&_sync=FULL", "_journal_mode=DELETE&_sync=EXTRA"} {
		a, random := v.app(t), rand.New(rand.NewPCG(2, uint64(i)))
		run(t, "sync", "-f", v.dir)
		var ids []string
		const cuts = 20
		for n := 1; n <= cuts; n++ {
			ids = append(ids, killRound(t, a.path+"?rel_keep=2&"+params, n, random, func() { Must(t, cutPower(v.dir)) })...)
			v.reboot()
		}
		wantWrites(a, cuts, ids)
		t.Log(strconv.Itoa(cuts), "cuts,", len(ids), "acknowledged writes")
	}
}

func TestFullDisk(t *testing.T) {
	a := mountTmpfs(t).app(t)
	a.write(`INSERT INTO notes (body) VALUES (zeroblob(900000))`, notes[0])
	Must(t, a.start("", notes[:2]...))
	filler := filepath.Join(filepath.Dir(a.path), "filler")

	// Each size of filler makes room run out at another step.
	failures := 0
	for size := int64(2400 << 10); a.status().Version == "2.0.0"; size -= 4 << 10 {
		if err := os.WriteFile(filler, make([]byte, size), 0o644); !errors.Is(err, syscall.ENOSPC) {
			Must(t, err)
		}
		Must(t, a.start("", notes[:2]...))
		before := names(t, a.path)
		if err := a.start("", notes...); err != nil {
			WantErr(t, err, nil, "rel_keep")
			Equal(t, names(t, a.path), before)
			failures++
		}
	}
	Equal(t, failures > 200, true)

	WantErr(t, os.WriteFile(filler, make([]byte, 4<<20), 0o644), syscall.ENOSPC)
	Must(t, a.tool().Prune(t.Context(), 1))
	db := a.open("", append(notes[:3:3], sqlrel.Release{Version: "4.0.0", MigrationSQL: ";"})...)
	WantRows(t, db, `SELECT length(body) FROM notes`, "900000")
	Must(t, db.Close())
}

func TestReadOnlyMount(t *testing.T) {
	v := mountTmpfs(t)
	journal, wal := v.app(t), v.app(t)
	Must(t, errors.Join(journal.start("", notes[0]), wal.start("?_journal_mode=WAL", notes[0])))
	Must(t, errors.Join(os.Remove(journal.in(".gate")), os.Remove(journal.in(".use"))))
	run(t, "mount", "-o", "remount,ro", v.dir)
	ping := func(a *app, params string, list ...sqlrel.Release) error {
		c := a.connectorAt("file:"+a.path+params, a.config(list...))
		db := a.pool(c)
		defer db.Close()
		if _, err := db.Exec(`SELECT * FROM notes`); err != nil {
			return err
		}
		return errors.Join(c.Verify(t.Context()), c.Export(t.Context(), filepath.Join(t.TempDir(), "out")))
	}
	Must(t, errors.Join(ping(journal, "", notes[0]), ping(journal, "?mode=ro", notes[0]), ping(wal, "?immutable=1", notes[0])))
	WantErr(t, ping(wal, "?mode=ro", notes[0]), nil, "immutable=1")
	WantErr(t, ping(journal, "?mode=ro", notes...), sqlrel.ErrPending)
	WantErr(t, ping(journal, "", notes...), syscall.EROFS, "may write there")
}

func TestMountedFileIsNotAdopted(t *testing.T) {
	needMounts(t)
	file, a := plainApp(t, createNotes), newApp(t)
	writeFile(t, a.path, "")
	run(t, "mount", "--bind", file.path, a.path)
	defer run(t, "umount", a.path)
	defer a.unchanged()()
	WantErr(t, a.start("?rel_adopt=1.0.0", notes...), sqlrel.ErrUnmanaged, "mount the folder")
}

func TestCopiesKeepTheirOwner(t *testing.T) {
	if os.Geteuid() != 0 {
		t.Skip("only root can give a file away")
	}
	a := newApp(t)
	Must(t, a.start("", notes[0]))
	Must(t, os.Chown(a.status().Path, 1234, 5678))
	Must(t, a.start("", notes...))
	for _, name := range []string{"release.sqlite3", "2.0.0", "2.0.0/db.sqlite3", "3.0.0/db.sqlite3", "3.0.0/migration.sql"} {
		var stat syscall.Stat_t
		Must(t, syscall.Stat(a.in(name), &stat))
		Equal(t, [2]uint32{stat.Uid, stat.Gid}, [2]uint32{1234, 5678})
	}
}
