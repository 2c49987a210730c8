package sqlrel

import (
	"fmt"
	"slices"

	"github.com/sqlrel/sqlrel/internal/fault"
)

// A planner works out what is to be done from a history and a catalog alone.
type planner struct {
	catalog
	cfg Config

	storedSQL func(v version, file string) (string, bool) // only to show what was modified
}

// A plan leads from a history to a longer one. An upgrade, a dry run, a dev
// release, an adoption and a fresh install differ only in their plans' steps.
type plan struct {
	base     history // what is published already
	promoted bool    // base differs from the record: dev versions have become releases
	steps    []step
	warnings []string
}

// A step makes one version's database file from the one before.
type step struct {
	run     *release // nil if there is nothing to run
	entries history  // what it adds to the history; the file is the last one's
}

// plan returns the way from h to the target, and on through a dev release if
// one is given. If h is that of a plain file, the plan starts by recording it.
func (pl *planner) plan(h history, adopting bool, dev *release) (*plan, error) {
	target, err := pl.target()
	if err != nil {
		return nil, err
	}
	p := &plan{base: slices.Clone(h)}
	if h == nil {
		p.install(pl.catalog, target)
	} else if err := pl.reconcile(p, target); err != nil {
		return nil, err
	}
	if adopting && len(h) > 1 {
		for i, e := range p.base {
			p.base[i].release, p.base[i].transient = pl.find(e.version), false
		}
		p.base, p.steps = nil, []step{{entries: p.base}}
	}
	from := p.end()
	pending := pl.pending(from.version, target)
	if len(pending) > 0 && from.dev {
		p.warn("release %s builds on dev version %s, which other databases may not have", pending[0].Version, from.version)
	}
	for _, r := range pending {
		if r.origin.standIn && !adopting {
			p.warn("release %s is empty, and this database was not created from the fresh schema; it may lack that schema's tables", r.Version)
		}
		p.run(r, false)
	}
	if dev != nil {
		if active := p.end().version; !dev.version.above(active) {
			return nil, fault.Errorf(ErrOutOfOrder, "dev %s is not above the active version, %s; roll back first, or give it a higher version", dev, active)
		}
		p.run(dev, true)
	}
	return p, nil
}

// target returns the version to stop at.
func (pl *planner) target() (version, error) {
	if pl.cfg.Target == "" {
		return pl.newest(), nil
	}
	v, err := parseVersion(pl.cfg.Target)
	if err == nil && pl.find(v) == nil {
		err = fault.Errorf(ErrInvalid, "the target, %s (rel_target), is not a registered release; the newest is %s", v, pl.newest())
	}
	return v, err
}

// pending returns the releases above a version, up to the target.
func (pl *planner) pending(from, target version) []*release {
	upTo, _ := pl.split(target)
	_, above := catalog{releases: upTo}.split(from)
	return above
}

// install adds the steps that create a database: an empty "default" and, if
// there is a fresh schema for the target, that.
func (p *plan) install(c catalog, target version) {
	p.steps = []step{{entries: history{{}}}}
	if c.fresh == nil || target != c.newest() {
		return
	}
	fresh := c.freshRelease()
	if len(c.releases) == 0 {
		p.steps[0].run = fresh
		return
	}
	p.steps = append(p.steps, step{fresh, stamps(c.releases)})
	for _, r := range c.releases {
		if r.SeedSQL != "" && len(fresh.seeds) == 0 {
			p.warn("the seed of release %s is skipped in a fresh install, and there is no init SQL to stand in for it", r.Version)
		}
	}
}

// run adds a step that runs a release.
func (p *plan) run(r *release, dev bool) {
	if n := len(p.steps) - 1; n >= 0 && p.steps[n].run != nil {
		passed := p.steps[n].entries
		passed[len(passed)-1].transient = true
	}
	e := newEntry(r)
	e.dev = dev
	p.steps = append(p.steps, step{r, history{e}})
}

func (p *plan) warn(format string, args ...any) {
	p.warnings = append(p.warnings, fmt.Sprintf(format, args...))
}

// end returns the version that the plan ends at.
func (p *plan) end() entry {
	if len(p.steps) == 0 {
		return p.base.active()
	}
	return p.steps[len(p.steps)-1].entries.active()
}

// history returns the history that the plan ends in.
func (p *plan) history() history {
	h := slices.Clone(p.base)
	for _, s := range p.steps {
		h = append(h, s.entries...)
	}
	return h
}
