package sqlrel

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/sqlrel/sqlrel/internal/fault"
	"github.com/sqlrel/sqlrel/internal/sqltext"
)

// reconcile checks that the plan's base and the catalog tell the same story,
// and promotes the dev versions that have since been registered.
func (pl *planner) reconcile(p *plan, target version) error {
	h := p.base
	for i := 1; i < len(h); i++ {
		e, r := h[i], pl.find(h[i].version)
		switch {
		case r == nil && (e.dev || e.version.above(pl.newest()) || pl.superseded(h, i)):
		case r == nil:
			return fault.Errorf(ErrMissing, "release %s was applied but is not registered; put it back (the directory has its SQL in %[1]s/%s)", e.version, migrationFile)
		case e.dev && (!e.matches(r) || e.hasFunc != (r.Func != nil)):
			return fault.Errorf(ErrOutOfOrder, "%s differs from the dev version of that number; roll back to %s first", r, h[i-1].version)
		case !e.matches(r):
			return pl.modified(h, i, r)
		case e.dev && !e.version.above(target):
			h[i].dev, p.promoted = false, true
		}
	}
	if latest := h[h.lastRelease()].version; latest.above(target) {
		if !pl.cfg.AllowNewer {
			return pl.newer(latest, target)
		}
		p.warn("the database is at release %s, ahead of this program's %s", latest, target)
	}
	passed, _ := pl.split(h.active().version)
	for _, r := range passed {
		if h.index(r.version) < 0 && !r.supersededIn(h) {
			return outOfOrder(r, h)
		}
	}
	return nil
}

func (e entry) matches(r *release) bool {
	return r.accepts(e.migrationHash, r.sql(), r.migrationHash) && r.accepts(e.seedHash, r.SeedSQL, r.seedHash)
}

// onlyDeclares reports whether a version is nothing but a declared schema. The
// next declared schema says all that it did, so it need not be in the code.
func (e entry) onlyDeclares() bool { return e.declared && !e.hasFunc && e.seedHash == "" }

// superseded reports whether h[i], which is below the newest registered
// release, may have left the code.
func (pl *planner) superseded(h history, i int) bool {
	_, above := pl.split(h[i].version)
	next := newEntry(above[0])
	if j := slices.IndexFunc(h[i+1:], func(e entry) bool { return !e.dev }); j >= 0 && next.version.above(h[i+1+j].version) {
		next = h[i+1+j]
	}
	return h[i].onlyDeclares() && next.declared
}

// supersededIn reports whether a history may have skipped r, as one does that
// was written by a program that r had left.
func (r *release) supersededIn(h history) bool {
	next := slices.IndexFunc(h, func(e entry) bool { return e.version.above(r.version) })
	return newEntry(r).onlyDeclares() && h[next].declared && !h[next].dev
}

func (pl *planner) newer(latest, target version) error {
	switch {
	case len(pl.releases) == 0:
		return fault.Errorf(ErrNewer, "the database is at release %s, but no release is registered; did you forget to import the package that registers them?", latest)
	case pl.cfg.Target != "":
		return fault.Errorf(ErrNewer, "the database is at release %s, above the target %s (rel_target); raise the target, or go back with Restore", latest, target)
	}
	return fault.Errorf(ErrNewer, "the database is at release %s, but this program's newest is %s; run the newer program, go back with Restore, or open it as it is with rel_allow_newer=1", latest, target)
}

func outOfOrder(r *release, h history) error {
	advice := "give it a version above that"
	if last := h[h.lastRelease()].version; r.version.above(last) {
		advice = "roll back the dev versions, to " + last.String()
	}
	return fault.Errorf(ErrOutOfOrder, "%s was never applied, and the database is already at %s; %s", r, h.activeName(), advice)
}

func (pl *planner) modified(h history, i int, r *release) error {
	e := h[i]
	what, where, file, recorded, now := "release", r.origin.String(), migrationFile, e.migrationHash, r.sql()
	if r.accepts(e.migrationHash, r.sql(), r.migrationHash) {
		what, where, file, recorded, now = "the seed of release", cmp.Or(r.origin.seed.file, where), seedFile, e.seedHash, r.SeedSQL
	}
	message := fmt.Sprintf("%s %s was changed after it was applied (%s)\n", what, e.version, where)
	if was, ok := pl.storedSQL(e.version, file); ok || recorded == "" {
		message += shortDiff(was, now)
	}
	message += fmt.Sprintf("undo the edit and put the change in a new release, or, if it is harmless, add %q to the release's FormerHashes", cmp.Or(recorded, emptyHash))
	if i == len(h)-1 {
		message += fmt.Sprintf("\nto run it again as it is now, go back to %s with Restore, which sets aside all that was written since", h[i-1].version)
	}
	return fault.Errorf(ErrModified, "%s", message)
}

// shortDiff shows the first few lines that went and came.
func shortDiff(was, now string) string {
	a, b := strings.Split(sqltext.Normalize(was), "\n"), strings.Split(sqltext.Normalize(now), "\n")
	for len(a) > 0 && len(b) > 0 && a[0] == b[0] {
		a, b = a[1:], b[1:]
	}
	for len(a) > 0 && len(b) > 0 && a[len(a)-1] == b[len(b)-1] {
		a, b = a[:len(a)-1], b[:len(b)-1]
	}
	if went, came := without(a, b), without(b, a); len(went)+len(came) > 0 { // or they only moved
		a, b = went, came
	}
	return diffLines("-", a) + diffLines("+", b)
}

func without(lines, others []string) []string {
	count := map[string]int{}
	for _, line := range others {
		count[line]++
	}
	return slices.DeleteFunc(slices.Clone(lines), func(line string) bool {
		count[line]--
		return count[line] >= 0
	})
}

func diffLines(sign string, lines []string) string {
	const most = 5
	var b strings.Builder
	for _, line := range lines[:min(most, len(lines))] {
		if line = clip(line, 200); line == "" || strings.TrimRight(line, " \t") != line {
			line = strconv.Quote(line) // or the difference would not show
		}
		fmt.Fprintf(&b, "  %s %s\n", sign, line)
	}
	if len(lines) > most {
		fmt.Fprintf(&b, "  %s … and %d more lines\n", sign, len(lines)-most)
	}
	return b.String()
}
