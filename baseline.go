package sqlrel

import (
	"context"
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/sqlrel/sqlrel/internal/fault"
	"github.com/sqlrel/sqlrel/internal/ledger"
	"github.com/sqlrel/sqlrel/internal/schema"
	"github.com/sqlrel/sqlrel/internal/sqldb"
)

// viewPlain opens the plain file at the path in one of the ways that there are,
// and works out the history that it stands for.
func (c *Connector) viewPlain(ctx context.Context, open func(context.Context, state, string) (*source, error)) (*source, error) {
	src, err := open(ctx, state{kind: plain}, string(c.dir))
	if err == nil {
		src.history, err = c.baseline(ctx, src.conn)
	}
	if sqldb.Says(err, "file is not a database") {
		err = fault.Errorf(ErrUnmanaged, "%w", fault.Errorf(ErrCorrupt, "this file is not an SQLite database, or is encrypted; check the path"))
	}
	return src, err
}

// baseline returns the history of a plain file, which is nil if it is as good as new.
func (c *Connector) baseline(ctx context.Context, q sqldb.Querier) (history, error) {
	if empty, err := hasNoTables(ctx, q); empty || err != nil {
		return nil, err
	}
	if own, err := readOwnHistory(ctx, q); own != nil || err != nil {
		return own, err
	}
	var (
		at  version
		err error
	)
	switch c.cfg.Adopt {
	case "":
		return nil, fault.Errorf(ErrUnmanaged, "this is a plain SQLite file, and sqlrel does not know which releases it has; "+
			"add rel_adopt=%s if that is the last that it has, rel_adopt=auto if another tool's table says, or rel_adopt=default if it has none", c.planner.example())
	case adoptAuto:
		at, err = c.planner.detect(ctx, q)
	default:
		if at, err = parseRecorded(c.cfg.Adopt); err == nil && !at.isDefault() && c.planner.find(at) == nil {
			err = fault.Errorf(ErrInvalid, "rel_adopt=%s is not a registered release; name the last one that the file has", at)
		}
	}
	has, _ := c.planner.split(at)
	return append(history{{}}, stamps(has)...), err
}

func hasNoTables(ctx context.Context, q sqldb.Querier) (bool, error) {
	return sqldb.Value[bool](ctx, q, `SELECT NOT EXISTS (SELECT 1 FROM main.sqlite_master WHERE type = 'table' AND substr(name, 1, 7) <> 'sqlite_')`)
}

func (c catalog) example() string {
	if len(c.releases) == 0 {
		return "1.0.0"
	}
	return c.releases[0].Version
}

// detect returns the version that another tool's table, or else user_version, says.
func (c catalog) detect(ctx context.Context, q sqldb.Querier) (version, error) {
	ledgers, err := ledger.Read(ctx, q)
	if err != nil {
		return version{}, err
	}
	userVersion, err := sqldb.Value[int32](ctx, q, "PRAGMA main.user_version")
	if err != nil {
		return version{}, err
	}
	if len(ledgers) == 0 && userVersion == 0 {
		return version{}, cannotTell("it has no user_version and no table of goose, golang-migrate, dbmate or sql-migrate; use rel_adopt=default if it has no release")
	}
	// An empty table may be a leftover, so it counts only if nothing else speaks.
	ledgers = slices.DeleteFunc(ledgers, func(l ledger.Ledger) bool { return len(l.Applied) == 0 && !l.Dirty })
	if len(ledgers) == 0 && userVersion != 0 {
		return c.byUserVersion(userVersion)
	}
	var at version
	for i, l := range ledgers {
		says, problem := c.byLedger(l)
		if problem == "" && i > 0 && says != at {
			problem = fmt.Sprintf("says %s, but table %s says %s", says, ledgers[0].Table, at)
		}
		if problem != "" {
			return at, cannotTell("%s's table %s %s", l.Tool, l.Table, problem)
		}
		at = says
	}
	return at, nil
}

func cannotTell(format string, args ...any) error {
	return fault.Errorf(ErrUnmanaged, "rel_adopt=auto cannot tell the file's version: %s\nor name the last release that the file has, as in rel_adopt=1.0.0", fmt.Sprintf(format, args...))
}

func (c catalog) byLedger(l ledger.Ledger) (at version, problem string) {
	if l.Dirty {
		return at, "is dirty, so a migration failed part-way; repair it with that tool"
	}
	applied := map[*release]bool{}
	for _, id := range l.Applied {
		r := c.byID(id)
		if r == nil {
			return at, fmt.Sprintf("lists %s, which is not a registered release; register it", id)
		}
		if applied[r] = true; r.version.above(at) {
			at = r.version
		}
	}
	has, _ := c.split(at)
	if i := slices.IndexFunc(has, func(r *release) bool { return !applied[r] && !r.origin.standIn }); i >= 0 && !l.Cumulative {
		return at, fmt.Sprintf("lists %s but not the earlier %s; apply that with the same tool", at, has[i])
	}
	return at, ""
}

// byID returns the release that another tool knows by a file's name or a number.
func (c catalog) byID(id string) *release {
	if i := slices.IndexFunc(c.releases, func(r *release) bool { return strings.EqualFold(path.Base(r.origin.sql.file), id) }); i >= 0 {
		return c.releases[i]
	}
	number := id[:len(id)-len(strings.TrimLeft(id, "0123456789"))]
	if number == "" {
		return nil
	}
	v, err := parseVersion(strings.TrimLeft(number[:len(number)-1], "0") + number[len(number)-1:] + ".0.0")
	if r := c.find(v); err == nil && r != nil && (number == id || r.origin.sql.file == "") {
		return r
	}
	return nil
}

func (c catalog) byUserVersion(n int32) (version, error) {
	found := slices.DeleteFunc(slices.Clone(c.releases), func(r *release) bool { return r.UserVersion != n })
	if len(found) != 1 {
		return version{}, cannotTell("its user_version is %d, and %d releases have that UserVersion; give it to exactly one", n, len(found))
	}
	return found[0].version, nil
}

// planFor returns the plan for a source. If that stamps releases into a plain
// file on the user's word, it checks the word first.
func (c *Connector) planFor(ctx context.Context, src *source, dev *release) (*plan, error) {
	h := src.history
	p, err := c.planner.plan(h, src.kind == plain, dev)
	switch {
	case err != nil || src.kind != plain || h == nil || h.isRecorded():
		return p, err
	case len(h) == 1:
		p.warn("the file is adopted as having no release, so all of them run on top of its tables")
		return p, nil
	}
	return p, c.checkBaseline(ctx, src, p)
}

// checkBaseline compares a file with a replay of the releases that it is said to have.
func (c *Connector) checkBaseline(ctx context.Context, src *source, p *plan) error {
	at := src.history.active().version
	has, _ := c.planner.split(at)
	want, err := c.replay(ctx, has)
	if err != nil && c.planner.fresh != nil && at == c.planner.newest() {
		want, err = c.replay(ctx, []*release{c.planner.fresh})
	}
	if err != nil {
		p.warn("the file is taken to be at %s unchecked, since the releases cannot be replayed: %v", at, err)
		return ctx.Err()
	}
	have, err := schema.Read(ctx, src.conn)
	if err != nil {
		return err
	}
	ledgers, err := ledger.Read(ctx, src.conn)
	if err != nil {
		return err
	}
	for _, l := range ledgers {
		if want.Table(l.Table) == nil {
			have.Remove(l.Table)
		}
	}
	lacks, other := schema.Compare(have, want).Split(func(d schema.Difference) bool {
		return d.Missing && (d.Kind == schema.KindTable || d.Kind == schema.KindColumn)
	})
	if len(lacks) > 0 {
		return fault.Errorf(ErrDrift, "the file lacks what the releases up to %s build:%s\nname an earlier release with rel_adopt, or add these to the file", at, lacks)
	}
	if len(other) > 0 {
		p.warn("the file differs from what the releases up to %s build:%s", at, other)
	}
	return nil
}
