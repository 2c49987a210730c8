package sqlrel

import (
	"os"
	"path/filepath"

	"github.com/sqlrel/sqlrel/internal/disk"
)

// A layout is the directory of a database:
//
//	app.db/
//	  release.sqlite3    the history; its last row is the active version
//	  default.sqlite3    the version before any release
//	  1.0.0/
//	    db.sqlite3
//	    migration.sql
//	    seed.sql
//	  current -> 1.0.0   for other programs; never trusted
//	  abandoned/         what Restore set aside
//	  .gate .use         locks
//	  .cache             the history again, quicker to read
//	  .staging/          a change under way, laid out in the same way
//	  .scratch-*/        dry runs
type layout string

// The names in a layout.
const (
	metadataFile  = "release.sqlite3"
	defaultFile   = "default.sqlite3"
	databaseFile  = "db.sqlite3"
	migrationFile = "migration.sql"
	seedFile      = "seed.sql"
	currentLink   = "current"
	abandonedDir  = "abandoned"
	cacheFile     = ".cache"
	gateFile      = ".gate"
	useFile       = ".use"
	stagingDir    = ".staging"
	scratchPrefix = ".scratch-"
)

// sideFiles are what SQLite adds to a database's name for its own files.
var sideFiles = []string{"-wal", "-shm", "-journal"}

func (l layout) path(names ...string) string {
	return filepath.Join(append([]string{string(l)}, names...)...)
}

// home returns the entry of the directory that belongs to a version.
func (l layout) home(v version) string {
	if v.isDefault() {
		return l.path(defaultFile)
	}
	return l.path(v.String())
}

// file returns a version's database file.
func (l layout) file(v version) string {
	if v.isDefault() {
		return l.home(v)
	}
	return l.path(v.String(), databaseFile)
}

// owner returns the database whose file or folder this path is, or "".
func (l layout) owner() layout {
	dir, name := filepath.Dir(string(l)), filepath.Base(string(l))
	if name == databaseFile {
		dir, name = filepath.Dir(dir), filepath.Base(dir)
	}
	if (name == defaultFile || name == metadataFile || isVersion(name)) && disk.Exists(filepath.Join(dir, gateFile)) {
		return layout(dir)
	}
	return ""
}

func (l layout) staging() layout { return layout(l.path(stagingDir)) }

// adoption returns where the directory is built while a plain file has its place.
func (l layout) adoption() layout { return l + ".adopting" }

func (l layout) adoptionLock() string { return string(l.adoption()) + ".lock" }

// create makes the directory and its lock files, as far as they are missing.
// The lock files are never removed: whoever had one open would lock in vain.
func (l layout) create() error {
	if err := disk.MkdirAll(string(l)); err != nil {
		return err
	}
	if err := disk.CreateLockFile(l.path(useFile)); err != nil {
		return err
	}
	return disk.CreateLockFile(l.path(gateFile))
}

// storedSQL returns one of a version's SQL files, and whether it could be read.
func (l layout) storedSQL(v version, name string) (string, bool) {
	if l == "" { // a plain file, or memory
		return "", false
	}
	text, err := os.ReadFile(l.path(v.String(), name))
	return string(text), err == nil
}

// mendLink points the current link at a version's folder. It is a convenience,
// and not every system has links, so it never fails.
func (l layout) mendLink(v version) {
	link := l.path(currentLink)
	target, err := os.Readlink(link)
	switch {
	case err == nil && target == v.String(), err != nil && disk.Exists(link):
	case v.isDefault():
		_ = os.Remove(link)
	default:
		next := l.path("." + currentLink)
		_ = os.Remove(next)
		if os.Symlink(v.String(), next) == nil {
			_ = os.Rename(next, link)
		}
	}
}

// removeSideFiles removes what SQLite left beside a database that is gone, and
// would otherwise replay into the next one of that name.
func removeSideFiles(path string) error {
	for _, suffix := range sideFiles {
		if err := os.Remove(path + suffix); err != nil && !disk.IsMissing(err) {
			return err
		}
	}
	return nil
}
