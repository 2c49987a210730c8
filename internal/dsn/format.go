package dsn

import (
	"path/filepath"
	"runtime"
	"slices"
	"strings"
)

// String returns the DSN without its rel_* parameters.
func (d DSN) String() string { return join(d.name, d.keep(func(param) bool { return true })) }

// At returns the DSN for the user's connections to the file at an absolute
// path: only the path differs from what the user wrote.
func (d DSN) At(path string) string {
	if !d.uri && !strings.Contains(path, "?") {
		return join(path, d.keep(func(param) bool { return true }))
	}
	return join(URI(path), d.keep(param.effective))
}

// Memdb is the parameter that selects SQLite's file system in memory.
const Memdb = "vfs=memdb"

// InMemory returns the DSN for the user's connections to the named database in
// SQLite's memdb file system, which every connection of the process can open.
func (d DSN) InMemory(name string) string {
	return join(URI(name), append([]string{Memdb}, d.keep(func(p param) bool { return !p.forSQLite() && p.key != "vfs" })...))
}

// Target returns the name by which VACUUM INTO reaches a file, also from a
// database in memory, whose file system it would otherwise inherit.
func (d DSN) Target(path string) string {
	if d.Memory {
		return URI(path) + "?vfs=" + systemVFS()
	}
	return URI(path)
}

// SharedTarget is Target for the shared memory database that d names.
func (d DSN) SharedTarget() string {
	return join(URI(d.Path), d.keep(func(p param) bool { return p.sqlite && p.forSQLite() || p.key == "vfs" }))
}

func systemVFS() string {
	if runtime.GOOS == "windows" {
		return "win32"
	}
	return "unix"
}

// Access is how one of sqlrel's own connections opens its database.
type Access string

// The kinds of access.
const (
	ReadWrite Access = "mode=rw"
	ReadOnly  Access = "mode=ro"
	Frozen    Access = "mode=ro&immutable=1"      // takes no lock and makes no side file
	Memory    Access = "mode=memory&cache=shared" // unlike in memdb, ATTACH still reaches files
)

// Own returns the DSN for one of sqlrel's own connections. It has the user's
// parameters, such as a key or a time zone, except those that change what SQL
// does, how files are locked or how they are written.
func (d DSN) Own(path string, access Access) string { return d.own(path, access, false) }

// OwnNew is Own for an empty database, which also gets the parameters that
// decide the shape of a new file.
func (d DSN) OwnNew(path string, access Access) string { return d.own(path, access, true) }

func (d DSN) own(path string, access Access, empty bool) string {
	return join(URI(path), append([]string{string(access), "_busy_timeout=0"}, d.keep(func(p param) bool {
		name, _ := p.setting()
		switch {
		case slices.Contains(shapeSettings, name):
			return empty
		case p.key == "vfs":
			return access != Memory
		}
		return p.effective() && !p.forSQLite() && !slices.Contains(behaviourSettings, name)
	})...))
}

var (
	shapeSettings     = []string{"auto_vacuum", "vacuum", "page_size", "encoding"}
	behaviourSettings = []string{
		"busy_timeout", "timeout", "case_sensitive_like", "cslike", "defer_foreign_keys", "defer_fk",
		"foreign_keys", "fk", "ignore_check_constraints", "journal_mode", "journal", "locking_mode", "locking",
		"query_only", "recursive_triggers", "rt", "synchronous", "sync", "writable_schema", "legacy_alter_table",
		"txlock", "cache_size", "stmt_cache_size", "defensive", "dqs",
	}
)

// JournalMode returns the journal mode that the DSN asks for, in lower case,
// or "".
func (d DSN) JournalMode() string {
	for _, want := range []string{"journal", "journal_mode"} { // the short spelling wins
		for _, p := range d.params {
			if name, value := p.setting(); name == want {
				return value
			}
		}
	}
	return ""
}

// setting returns what a driver parameter sets, in lower case, whether it is
// written _name=value or, for the pure Go drivers, _pragma=name(value).
func (p param) setting() (name, value string) {
	name, ok := strings.CutPrefix(p.key, "_")
	if !ok {
		return "", ""
	}
	value = strings.ToLower(p.value)
	if name != "pragma" {
		return name, value
	}
	name, value, _ = strings.Cut(strings.Replace(value, "=", "(", 1), "(")
	return strings.TrimSpace(name), strings.Trim(value, `) '"`)
}

// forSQLite reports whether p tells SQLite how to open the file.
func (p param) forSQLite() bool {
	return slices.Contains([]string{"mode", "cache", "immutable", "nolock", "psow", "modeof"}, p.key)
}

// effective is false for a parameter that nobody reads now but that SQLite
// would start to obey in a rewritten URI.
func (p param) effective() bool { return p.sqlite || !p.forSQLite() }

func (d DSN) keep(wanted func(param) bool) []string {
	var raws []string
	for _, p := range d.params {
		if wanted(p) {
			raws = append(raws, p.raw)
		}
	}
	return raws
}

func join(name string, params []string) string {
	if len(params) == 0 {
		return name
	}
	return name + "?" + strings.Join(params, "&")
}

var pathEscaper = strings.NewReplacer("%", "%25", "?", "%3F", "#", "%23")

// URI returns an absolute path as a file: URI without parameters.
func URI(path string) string {
	path = pathEscaper.Replace(filepath.ToSlash(path))
	if strings.HasPrefix(path, "//") {
		return "file://" + path // or its first part would be read as a host
	}
	return "file:" + path
}
