package sqlrel

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/sqlrel/sqlrel/internal/disk"
	"github.com/sqlrel/sqlrel/internal/fault"
	"github.com/sqlrel/sqlrel/internal/fkey"
	"github.com/sqlrel/sqlrel/internal/schema"
	"github.com/sqlrel/sqlrel/internal/sqldb"
	"github.com/sqlrel/sqlrel/internal/sqltext"
)

// Verify checks the active version: the hashes of its releases, the integrity
// of its file ([ErrCorrupt]), its foreign keys ([ErrForeignKey]), and that its
// schema is what both its releases and the fresh schema build ([ErrDrift]).
// Extra tables are a warning.
//
// It reads the whole file and replays the releases in memory, Funcs included.
// It applies nothing, and works while others have the database open.
func (c *Connector) Verify(ctx context.Context) error {
	return c.call(ctx, func(ctx context.Context) error {
		return c.viewing(ctx, func(src *source) error {
			if src.history == nil {
				return errNoDatabase
			}
			if _, err := c.planner.plan(src.history, false, nil); err != nil {
				return err
			}
			c.report.progress(phaseCheck, src.history.activeName(), 0, 0)
			if err := checkIntegrity(ctx, src.conn); err != nil {
				return err
			}
			return errors.Join(src.checkStoredSQL(), fkey.CheckAll(ctx, src.conn), c.checkSchema(ctx, src))
		})
	})
}

func checkIntegrity(ctx context.Context, q sqldb.Querier) error {
	problems, err := sqldb.Column[string](ctx, q, "PRAGMA main.integrity_check(10)")
	if err != nil || slices.Equal(problems, []string{"ok"}) {
		return err
	}
	return fault.Errorf(ErrCorrupt, "the active file fails SQLite's integrity check:\n  %s\n%s", strings.Join(problems, "\n  "), recoveryAdvice)
}

// checkStoredSQL checks the SQL files that the directory has against their hashes.
func (s *source) checkStoredSQL() error {
	for _, e := range s.history[1:] {
		for name, hash := range map[string]string{migrationFile: e.migrationHash, seedFile: e.seedHash} {
			if text, ok := s.dir.storedSQL(e.version, name); ok && !sqltext.HashMatches(text, cmp.Or(hash, emptyHash)) {
				return fault.Errorf(ErrCorrupt, "%s/%s is not the SQL that was applied; put it back from a backup", e.version, name)
			}
		}
	}
	return nil
}

func (c *Connector) checkSchema(ctx context.Context, src *source) error {
	have, err := schema.Read(ctx, src.conn)
	if err != nil {
		return err
	}
	h := slices.Clone(src.history)
	src.loadDeclarations(ctx, h)
	start, err := c.adoptedSchema(ctx, src)
	if err != nil {
		return err
	}
	var replayed *schema.Schema
	replayErr := errors.New("they build on an adopted file, which is no longer kept")
	if start != nil || !h[0].stamped {
		replayed, replayErr = c.replayHistory(ctx, src, start, h[1:])
	}
	fresh, err := c.replayFresh(ctx, src, h)
	if err := cmp.Or(ctx.Err(), err); err != nil {
		return err
	}
	if replayed != nil && fresh != nil {
		drift, _ := schema.Compare(fresh, replayed).Split(func(d schema.Difference) bool {
			return start == nil || !d.Missing || d.Kind != schema.KindTable // an adopted file may have had more
		})
		if len(drift) > 0 {
			return fault.Errorf(ErrDrift, "the fresh schema is not what the releases build, so new and upgraded databases differ:%s\ncorrect the fresh schema, or add a release", drift)
		}
	}
	want := cmp.Or(replayed, fresh)
	if want == nil {
		c.report.warn("the schema is not checked, since the releases cannot be replayed", "error", replayErr)
		return nil
	}
	foreign, drift := schema.Compare(have, want).Split(func(d schema.Difference) bool { return d.Foreign })
	if len(foreign) > 0 {
		c.report.warn("the database has tables that its releases do not build:" + foreign.String())
	}
	if len(drift) > 0 {
		return fault.Errorf(ErrDrift, "the schema of version %s is not what its releases build:%s\nundo what was changed by hand, or make it a release", h.activeName(), drift)
	}
	return nil
}

// adoptedSchema returns a release that builds what "default" held, or nil if
// that was empty or is gone.
func (c *Connector) adoptedSchema(ctx context.Context, src *source) (*release, error) {
	path := src.dir.file(version{})
	if src.dir == "" || !disk.HasContent(path) {
		return nil, nil
	}
	original, err := c.view(ctx, src.state, path)
	defer original.close()
	if err != nil {
		return nil, err
	}
	s, err := schema.Read(ctx, original.conn)
	if err != nil || len(s.Tables) == 0 {
		return nil, err
	}
	return newFresh(defaultFile, []sourceText{{sql: s.Script(), field: "its schema"}}, nil), nil
}

// replayFresh returns what the fresh schema and any dev versions on top of it
// build, or nil if that does not describe this history.
func (c *Connector) replayFresh(ctx context.Context, src *source, h history) (*schema.Schema, error) {
	i := h.index(c.planner.newest())
	if c.planner.fresh == nil || i < 0 || slices.ContainsFunc(h[:i], func(e entry) bool { return e.dev }) {
		return nil, nil
	}
	s, err := c.replayHistory(ctx, src, c.planner.freshRelease(), h[i+1:])
	if i < len(h)-1 {
		return s, nil // a dev version need not be replayable
	}
	return s, err
}

// replayHistory replays start, if it is not nil, and then the entries: from the
// registry where they are there, and otherwise from their stored SQL.
func (c *Connector) replayHistory(ctx context.Context, src *source, start *release, entries history) (*schema.Schema, error) {
	var releases []*release
	if start != nil {
		releases = append(releases, start)
	}
	for _, e := range entries {
		r := c.planner.find(e.version)
		if r == nil {
			var err error
			if r, err = src.storedRelease(e); err != nil {
				return nil, err
			}
		}
		releases = append(releases, r)
	}
	return c.replay(ctx, releases)
}

func (s *source) storedRelease(e entry) (*release, error) {
	r := Release{Version: e.version.String(), SchemaSQL: e.schemaSQL, AllowUnsafe: true}
	r.origin.sql.file = s.dir.path(r.Version, migrationFile)
	known := e.schemaSQL != ""
	if !e.declared {
		r.MigrationSQL, known = s.dir.storedSQL(e.version, migrationFile)
	}
	if !known || e.hasFunc {
		return nil, fmt.Errorf("version %s is not registered, and had a Func or has lost its SQL", e.version)
	}
	r.SeedSQL, _ = s.dir.storedSQL(e.version, seedFile)
	return newRelease(r, "")
}
