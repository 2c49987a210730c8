package sqlrel

import (
	"context"
	"database/sql/driver"
	"fmt"
	"io/fs"
	"os"
	"strings"

	"github.com/sqlrel/sqlrel/internal/disk"
	"github.com/sqlrel/sqlrel/internal/fault"
	"github.com/sqlrel/sqlrel/internal/sqldb"
)

// A state is what there is at a database's path.
type state struct {
	kind    stateKind
	dir     layout
	history history // if managed or halfAdopted
	foreign string  // the name of a visible entry that is not sqlrel's, if there is one
	untidy  bool    // a lock file is missing, or an interrupted call left work behind
}

type stateKind int

const (
	absent      stateKind = iota
	vacant                // a directory with no database in it
	plain                 // a file
	halfAdopted           // nothing; the file has moved into dir, which has yet to take its place
	managed
)

// inspect reads the state of the path. It writes nothing.
func (c *Connector) inspect(ctx context.Context) (state, error) {
	st, adoption := state{dir: c.dir}, c.dir.adoption()
	info, err := os.Stat(string(c.dir))
	switch {
	case disk.IsMissing(err):
	case err != nil:
		return st, err
	case info.IsDir():
		if st, err = c.inspectDir(ctx, c.dir); err != nil || st.kind == managed {
			return st, err
		}
	case info.Mode().IsRegular():
		st.kind = plain
	default:
		return st, fault.Errorf(ErrInvalid, "the path is neither a directory nor a file")
	}
	if owner := c.dir.owner(); owner != "" {
		return st, fault.Errorf(ErrInvalid, "this path is a part of the database %s; give sqlrel that directory, and other programs the file", owner)
	}
	// No crash during an adoption may look like a fresh install.
	switch moved := adoption.holdsOriginal(); {
	case moved && st.kind == absent:
		st, err = c.inspectDir(ctx, adoption)
		st.kind = halfAdopted
		return st, err
	case moved:
		return st, fault.Errorf(ErrCorrupt, "an interrupted adoption left the data in %s, and something else has taken its place; move that away, and connect again", adoption)
	case st.kind == absent && disk.Exists(string(adoption)):
		return st, fault.Errorf(ErrCorrupt, "the file has gone since its adoption was interrupted; put it back, or remove %s to start afresh", adoption)
	}
	return st, nil
}

func (c *Connector) inspectDir(ctx context.Context, dir layout) (state, error) {
	st := state{kind: vacant, dir: dir}
	entries, err := disk.ReadDir(string(dir))
	if err != nil {
		return st, err
	}
	var (
		locks      int
		unfinished intent
	)
	for _, e := range entries {
		switch name := e.Name(); {
		case name == gateFile, name == useFile:
			locks++
		case name == stagingDir:
			st.untidy, unfinished = true, dir.readIntent()
		case strings.HasPrefix(name, scratchPrefix):
			st.untidy = st.untidy || !disk.IsLocked(dir.path(name, useFile))
		case name == metadataFile:
			st.kind = managed
		case (name == metadataFile+"-wal" || name == metadataFile+"-journal") && disk.HasContent(dir.path(name)):
			return st, fault.Errorf(ErrCorrupt, "another program is writing to %s, or died doing so; stop it, or read the file once with the sqlite3 shell", metadataFile)
		}
	}
	st.untidy = st.untidy || locks < 2
	if st.kind == managed {
		if st.history, err = c.readMetadata(ctx, dir); err != nil {
			return st, err
		}
	}
	err = st.accountFor(entries, unfinished)
	return st, err
}

// accountFor checks that each version in the directory is in the history, or is
// provably part of an interrupted change. Other entries are not sqlrel's.
func (st *state) accountFor(entries []fs.DirEntry, unfinished intent) error {
	known := make(map[string]bool, len(st.history))
	for _, e := range st.history {
		known[e.version.String()] = true
	}
	for _, v := range unfinished.leftovers(st.history) {
		known[v.String()] = true
	}
	for _, e := range entries {
		name, fits := e.Name(), e.IsDir()
		if name == defaultFile {
			name, fits = defaultName, e.Type().IsRegular()
		} else if name == defaultName || !known[name] && !isVersion(name) {
			if st.kind == vacant && name[0] != '.' && name != "lost+found" {
				st.foreign = name
			}
			continue
		}
		switch {
		case known[name] && fits:
		case known[name]:
			return fault.Errorf(ErrCorrupt, "%s is a link or a file of the wrong kind; put the real one in its place", e.Name())
		case st.kind == vacant:
			return fault.Errorf(ErrCorrupt, "%s is there but %s is missing; put that back, or replace the directory with the newest version's file, which knows its own history", e.Name(), metadataFile)
		default:
			return fault.Errorf(ErrCorrupt, "%s does not know of version %s, whose folder may hold newer data; put back the right %[1]s, or move the folder out of the directory", metadataFile, name)
		}
	}
	return nil
}

func isVersion(name string) bool {
	if name[0] < '0' || name[0] > '9' {
		return false
	}
	_, err := parseVersion(name)
	return err == nil
}

// mustBeManaged is for the calls that need a database and never create one.
func (st state) mustBeManaged() error {
	switch st.kind {
	case managed:
		return nil
	case plain, halfAdopted:
		return fault.Errorf(ErrUnmanaged, "this is a plain file, or is half adopted; connect or migrate first, with rel_adopt if it asks for that")
	}
	return errNoDatabase
}

var errNoDatabase = fault.Errorf(ErrInvalid, "%w", fault.Reword(fs.ErrNotExist, "there is no database here; check the path"))

// checkActive checks, without opening it, that the active file is there.
func (st state) checkActive() error {
	if st.history == nil {
		return nil
	}
	v := st.history.active().version
	info, err := os.Lstat(st.dir.file(v))
	if err != nil && !disk.IsMissing(err) {
		return err
	}
	if err != nil || !info.Mode().IsRegular() || info.Size() == 0 && !v.isDefault() {
		return fault.Errorf(ErrCorrupt, "%s, the file of the active version %s, is missing, empty or a link; %s", st.dir.file(v), v, recoveryAdvice)
	}
	return nil
}

// checkIdentity checks that a connection's database is that of version v, and
// not an empty one or another version's that has been put in its place. A file
// that does not say, such as web-sqlite-js writes, passes.
func checkIdentity(conn driver.Conn, v version) error {
	recorded, err := firstValue(conn, "SELECT version FROM main."+historyTable+" ORDER BY id DESC LIMIT 1")
	switch {
	case sqldb.IsDamaged(err):
		return fmt.Errorf("the file of version %s: %w", v, err)
	case err == nil && recorded != v.String():
		return fault.Errorf(ErrCorrupt, "the file of version %s holds version %s; to go back to a backup, replace the whole directory with that one file", v, recorded)
	case sqldb.Says(err, "no such table") && !v.isDefault():
		if count, err := firstValue(conn, "SELECT count(*) FROM main.sqlite_master"); err == nil && count == "0" {
			return fault.Errorf(ErrCorrupt, "the file of version %s has been emptied; %s", v, recoveryAdvice)
		}
	}
	return nil
}

func firstValue(conn driver.Conn, query string) (string, error) {
	queryer, ok := conn.(driver.QueryerContext)
	if !ok {
		return "", driver.ErrSkip
	}
	rows, err := queryer.QueryContext(context.Background(), query, nil)
	if err != nil {
		return "", err
	}
	defer rows.Close()
	row := make([]driver.Value, 1)
	err = rows.Next(row)
	return fmt.Sprint(row[0]), err
}
