package sqlrel

import (
	"io/fs"
	"slices"
	"sync"

	"github.com/sqlrel/sqlrel/internal/fault"
	"github.com/sqlrel/sqlrel/internal/folder"
)

const maxReleases = 10_000

// A Registry holds the releases of one database. The zero value is ready, and
// it is safe for concurrent use. A connector reads it once, at first use.
type Registry struct {
	mu      sync.Mutex
	catalog catalog
}

// A catalog is what a registry held at one moment. It never changes.
type catalog struct {
	releases []*release // ascending
	fresh    *release   // the current schema and the init SQL, without a version
}

// DefaultRegistry is the registry of a connector that is given no other.
var DefaultRegistry = new(Registry)

// Register adds releases to [DefaultRegistry]. It is meant for init functions,
// and panics on an error.
func Register(releases ...Release) {
	if err := DefaultRegistry.add(caller(), releases, nil); err != nil {
		panic(err)
	}
}

// RegisterFS is [Register] for a folder of release files; see [Registry.AddFS].
func RegisterFS(fsys fs.FS, dir string) {
	if err := DefaultRegistry.AddFS(fsys, dir); err != nil {
		panic(err)
	}
}

var namedRegistries sync.Map // of *Registry, by name

// Named returns the process-wide registry of that name, creating it if need be.
// A DSN selects it with rel_registry=name.
func Named(name string) *Registry {
	r, _ := namedRegistries.LoadOrStore(name, new(Registry))
	return r.(*Registry)
}

// Add adds all of the releases or none. Those of one call must be in increasing
// order; calls may come in any.
func (r *Registry) Add(releases ...Release) error { return r.add(caller(), releases, nil) }

// AddFS adds all of the releases in the folder dir of fsys, or none. It reads
// files named like 1.4.0_add_tags.sql or 0007_add_tags.sql, and the folders of
// goose, golang-migrate, dbmate, sql-migrate, Flyway, Diesel and Prisma. From a
// folder with schema/, init/ and migration/ it also does [Registry.SetFresh].
func (r *Registry) AddFS(fsys fs.FS, dir string) error {
	if fsys == nil {
		return prefixed(fault.Errorf(ErrInvalid, "the file system for %s is nil", dir))
	}
	f, err := folder.Read(fsys, dir)
	if err != nil {
		return prefixed(err)
	}
	if len(f.Releases) == 0 {
		return prefixed(fault.Errorf(ErrInvalid, "%s holds no release; check the folder's name, and the go:embed pattern if there is one", dir))
	}
	releases := make([]Release, len(f.Releases))
	for i, found := range f.Releases {
		releases[i] = releaseFromFiles(found, f.Dir)
	}
	var fresh *release
	if len(f.Schema) > 0 {
		fresh = newFresh(dir, textsOf(f.Schema), textsOf(f.Init))
		fresh.setOptions(slices.Concat(f.Schema, f.Init)...)
	}
	return r.add(dir, releases, fresh)
}

func releaseFromFiles(found folder.Release, dir string) Release {
	r := Release{Version: found.String(), Description: found.Description, UserVersion: found.UserVersion()}
	if found.SQL == nil {
		r.origin = origin{sql: position{file: dir}, standIn: true}
		return r
	}
	r.MigrationSQL, r.origin.sql = found.SQL.Text, positionOf(found.SQL)
	if found.Declared {
		r.MigrationSQL, r.SchemaSQL = "", found.SQL.Text
	}
	r.setOptions(found.SQL)
	if found.Seed != nil {
		r.SeedSQL, r.origin.seed = found.Seed.Text, positionOf(found.Seed)
		r.setOptions(found.Seed)
	}
	return r
}

// setOptions sets the fields that the files' leading comments name.
func (r *Release) setOptions(files ...*folder.File) {
	for _, f := range files {
		r.ForeignKeys, r.AllowUnsafe = r.ForeignKeys || f.Options.ForeignKeys, r.AllowUnsafe || f.Options.AllowUnsafe
		r.Analyze, r.Vacuum = r.Analyze || f.Options.Analyze, r.Vacuum || f.Options.Vacuum
	}
}

func positionOf(f *folder.File) position { return position{f.Path, f.Skipped} }

func textsOf(files []*folder.File) []sourceText {
	texts := make([]sourceText, len(files))
	for i, f := range files {
		texts[i] = sourceText{sql: f.Text, position: positionOf(f)}
	}
	return texts
}

// SetFresh makes new databases start from the current schema and the init SQL.
// All releases are then recorded without being run, and the init SQL stands in
// for their seeds. Existing databases upgrade as usual and never see either.
func (r *Registry) SetFresh(schemaSQL, initSQL string) error {
	if schemaSQL == "" {
		return prefixed(fault.Errorf(ErrInvalid, "SetFresh needs the current schema"))
	}
	var seeds []sourceText
	if initSQL != "" {
		seeds = []sourceText{{sql: initSQL, field: "the init SQL"}}
	}
	return r.add("", nil, newFresh(caller(), []sourceText{{sql: schemaSQL, field: "the fresh schema"}}, seeds))
}

func newFresh(from string, scripts, seeds []sourceText) *release {
	return &release{Release: Release{origin: origin{caller: from}}, scripts: scripts, seeds: seeds}
}

// Releases returns the releases in ascending order.
func (r *Registry) Releases() []Release { return exported(r.snapshot().releases) }

func exported(releases []*release) []Release {
	var list []Release
	for _, r := range releases {
		public := r.Release
		public.FormerHashes = slices.Clone(public.FormerHashes)
		list = append(list, public)
	}
	return list
}

func (r *Registry) snapshot() catalog {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.catalog
}

func (r *Registry) add(caller string, releases []Release, fresh *release) error {
	checked := make([]*release, len(releases))
	for i, given := range releases {
		var err error
		if checked[i], err = newRelease(given, caller); err != nil {
			return prefixed(err)
		}
		if i > 0 && checked[i-1].version.above(checked[i].version) {
			return prefixed(fault.Errorf(ErrInvalid, "%s is listed after %s; list releases in increasing order", checked[i], checked[i-1]))
		}
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	next, err := r.catalog.with(checked, fresh)
	if err == nil {
		r.catalog = next
	}
	return prefixed(err)
}

// with returns the catalog with more in it.
func (c catalog) with(releases []*release, fresh *release) (catalog, error) {
	if fresh != nil {
		if c.fresh != nil {
			return c, fault.Errorf(ErrInvalid, "the fresh schema is set twice, by %s and by %s; keep one", c.fresh.origin, fresh.origin)
		}
		if err := validateScripts(fresh.texts()); err != nil {
			return c, fault.Errorf(ErrInvalid, "%w", err)
		}
		c.fresh = fresh
	}
	if len(c.releases)+len(releases) > maxReleases {
		return c, fault.Errorf(ErrInvalid, "a registry holds at most %d releases; put more changes in each", maxReleases)
	}
	c.releases = slices.Clone(c.releases)
	for _, r := range releases {
		i, found := c.search(r.version)
		if found {
			return c, fault.Errorf(ErrInvalid, "release %s is declared twice, at %s and at %s; give one of them another version", r.Version, c.releases[i].origin, r.origin)
		}
		c.releases = slices.Insert(c.releases, i, r)
	}
	return c, nil
}

func (c catalog) search(v version) (int, bool) {
	return slices.BinarySearchFunc(c.releases, v, func(r *release, v version) int { return r.version.compare(v) })
}

// find returns the release of that version, or nil.
func (c catalog) find(v version) *release {
	if i, found := c.search(v); found {
		return c.releases[i]
	}
	return nil
}

// split returns the releases up to and including v, and those above it.
func (c catalog) split(v version) (upTo, above []*release) {
	i, found := c.search(v)
	if found {
		i++
	}
	return c.releases[:i], c.releases[i:]
}

func (c catalog) newest() version {
	if len(c.releases) == 0 {
		return version{}
	}
	return c.releases[len(c.releases)-1].version
}

// freshRelease returns the fresh schema as a release of the newest version.
func (c catalog) freshRelease() *release {
	fresh := *c.fresh
	fresh.Version = c.newest().String()
	return &fresh
}
