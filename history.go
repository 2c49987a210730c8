package sqlrel

import (
	"sort"
	"time"
)

// A history is the versions that a database has been through, in ascending
// order: "default" first, the active one last. It is nil if there is no database.
type history []entry

// An entry is one version in a history.
type entry struct {
	version                 version
	migrationHash, seedHash string // "" for none
	dev                     bool
	createdAt               string // in timeLayout; "" until it is published
	description             string
	stamped                 bool   // recorded without being run; for "default", it is an adopted file
	declared                bool   // its SQL is SchemaSQL
	hasFunc                 bool   // so its SQL is not the whole of it
	transient               bool   // an upgrade only passed through it
	schemaSQL               string // if declared, and only once loaded

	release *release // if it is registered and has yet to be published
}

const timeLayout = "2006-01-02T15:04:05.000Z"

func newEntry(r *release) entry {
	return entry{
		version: r.version, migrationHash: r.migrationHash, seedHash: r.seedHash, description: r.Description,
		declared: r.schema != nil, hasFunc: r.Func != nil, schemaSQL: r.SchemaSQL, release: r,
	}
}

// stamps returns the entries that record releases as not having been run.
func stamps(releases []*release) history {
	h := make(history, len(releases))
	for i, r := range releases {
		h[i] = newEntry(r)
		h[i].stamped = true
	}
	return h
}

func (h history) active() entry { return h[len(h)-1] }

// isRecorded reports whether the history was read from a database, and is not
// just what a plain file is said to have.
func (h history) isRecorded() bool { return len(h) > 0 && h.active().createdAt != "" }

// activeName returns the active version, or "" if there is no database.
func (h history) activeName() string {
	if len(h) == 0 {
		return ""
	}
	return h.active().version.String()
}

// index returns the position of a version, or -1.
func (h history) index(v version) int {
	i, found := sort.Find(len(h), func(i int) int { return v.compare(h[i].version) })
	if !found {
		return -1
	}
	return i
}

// lastRelease returns the position of the newest version that is not a dev
// version. Rollback can go to it and to all above it.
func (h history) lastRelease() int {
	i := len(h) - 1
	for i > 0 && h[i].dev {
		i--
	}
	return i
}

// applied returns the history as the API shows it, without "default". path
// returns the file that a version may have.
func (h history) applied(path func(version) string) []Applied {
	var list []Applied
	for _, e := range h {
		if e.version.isDefault() {
			continue
		}
		at, _ := time.Parse(time.RFC3339Nano, e.createdAt) // zero if it is unknown
		list = append(list, Applied{
			Version: e.version.String(), Description: e.description,
			Dev: e.dev, Stamped: e.stamped, At: at, Path: path(e.version),
		})
	}
	return list
}
