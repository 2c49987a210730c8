package fkey

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/sqlrel/sqlrel/internal/fault"
	"github.com/sqlrel/sqlrel/internal/sqldb"
	"github.com/sqlrel/sqlrel/internal/sqltext"
)

// examples is how many offending rows an error shows.
const examples = 5

// A Violation describes the rows that break one foreign key.
type Violation struct {
	Release string // the last to write to either table, if known
	detail  string
}

func (v *Violation) Error() string { return v.detail }

// Is makes a Violation match fault.ErrForeignKey.
func (v *Violation) Is(target error) bool { return target == fault.ErrForeignKey }

// CheckAll returns a *Violation for the first broken key in a database.
func CheckAll(ctx context.Context, q sqldb.Querier) error {
	return (&Tracker{releases: []string{""}, everything: true}).Check(ctx, nil, q)
}

// Check returns a *Violation for the first key that is more broken in after
// than it was in before, the database that the noted statements started from.
// If they started from nothing, before is nil.
func (t *Tracker) Check(ctx context.Context, before, after sqldb.Querier) error {
	if len(t.effects) == 0 && !t.droppedIndex && !t.everything {
		return nil
	}
	c := checker{Tracker: t, before: before}
	var err error
	if c.now, err = read(ctx, after); err != nil {
		return err
	}
	if before != nil {
		triggers, err := sqldb.Column[string](ctx, before, `SELECT sql FROM main.sqlite_master WHERE type = 'trigger'`)
		if err != nil {
			return err
		}
		for _, text := range triggers {
			t.trigger(sqltext.Tokenize(text))
		}
	}
	t.fireTriggers()
	for _, k := range c.now.keys {
		if err := c.check(ctx, k); err != nil {
			return err
		}
	}
	return nil
}

type checker struct {
	*Tracker
	before   sqldb.Querier
	now, old *database          // old is read once something is wrong
	excused  map[int]*oldFaults // by index in old.keys
}

// oldFaults is how a key was broken before the upgrade.
type oldFaults struct {
	mismatch bool
	orphans  map[string]int // rows by key value, less those already matched
}

func (c *checker) check(ctx context.Context, k key) error {
	child, parent := c.effects[sqltext.Fold(k.child.name)], c.effects[sqltext.Fold(k.parent.name)]
	if child == nil && parent == nil && !c.droppedIndex && !c.everything {
		return nil
	}
	sound, err := c.now.resolve(ctx, &k)
	if err != nil {
		return err
	}
	var suspects []int // releases
	if child.mayHave(gained, k.child, k.from) {
		suspects = append(suspects, child.release)
	}
	if parent.mayHave(lost, k.parent, k.to) {
		suspects = append(suspects, parent.release)
	}
	var detail string
	switch {
	case !sound:
		detail, err = c.newMismatch(ctx, k)
	case len(suspects) > 0 || c.everything:
		detail, err = c.newOrphans(ctx, k)
	}
	switch {
	case detail == "":
		return err
	case len(suspects) == 0:
		return &Violation{c.releases[c.current()], detail}
	}
	return &Violation{c.releases[slices.Max(suspects)], detail}
}

func (c *checker) newMismatch(ctx context.Context, k key) (string, error) {
	old, err := c.predecessors(ctx, k)
	if err != nil || slices.ContainsFunc(old, func(f *oldFaults) bool { return f.mismatch }) {
		return "", err
	}
	detail := fmt.Sprintf("foreign key mismatch: %s refers to columns that are neither the primary key of %s nor unique", k, k.parent.name)
	if used, err := sqldb.Value[bool](ctx, c.now.q, "SELECT EXISTS (SELECT 1"+k.referring()+")"); !used {
		c.Warnings = append(c.Warnings, detail+"; with foreign keys on, writes to either table will fail")
		return "", err
	}
	return detail, nil
}

// newOrphans describes the rows without a parent, less as many of each key
// value as had none before. Rowids would not do: a rebuild may change them.
func (c *checker) newOrphans(ctx context.Context, k key) (string, error) {
	if broken, err := sqldb.Value[bool](ctx, c.now.q, "SELECT EXISTS (SELECT 1"+k.orphans()+")"); !broken {
		return "", err
	}
	old, err := c.predecessors(ctx, k)
	if err != nil {
		return "", err
	}
	var (
		value, rowid string
		count        int
		shown        []string
	)
	scan := func(label string) error {
		return sqldb.Each(ctx, c.now.q, "SELECT "+k.value()+", "+label+k.orphans(), []any{&value, &rowid}, func() error {
			if i := slices.IndexFunc(old, func(f *oldFaults) bool { return f.orphans[value] > 0 }); i >= 0 {
				old[i].orphans[value]--
			} else if count++; count <= examples {
				shown = append(shown, fmt.Sprintf("\n  %s%s = %s", rowid, strings.Join(k.from, ", "), value))
			}
			return nil
		})
	}
	if err = scan(`'rowid ' || coalesce(c._rowid_, '') || ': '`); sqldb.Says(err, "no such column") { // WITHOUT ROWID
		err = scan("''")
	}
	if err != nil || count == 0 {
		return "", err
	}
	return fmt.Sprintf("foreign key %s is violated by %d row(s):%s", k, count, strings.Join(shown, "")), nil
}

// predecessors returns the faults of the old keys that k may descend from.
func (c *checker) predecessors(ctx context.Context, k key) ([]*oldFaults, error) {
	if c.before == nil {
		return nil, nil
	}
	var err error
	if c.old == nil {
		if c.old, err = read(ctx, c.before); err != nil {
			return nil, err
		}
		c.excused = map[int]*oldFaults{}
	}
	var found []*oldFaults
	for i, old := range c.old.keys {
		if !c.became(old.child, k.child) || !c.became(old.parent, k.parent) {
			continue
		}
		if c.excused[i] == nil {
			if c.excused[i], err = c.old.faults(ctx, old); err != nil {
				return nil, err
			}
		}
		found = append(found, c.excused[i])
	}
	return found, nil
}

// became reports whether an old table may be a present one: by name, by
// renames, or by having gone as the other came.
func (c *checker) became(old, now *table) bool {
	return slices.Contains(c.aliases(sqltext.Fold(old.name)), sqltext.Fold(now.name)) ||
		c.now.table(old.name).missing && c.old.table(now.name).missing
}

func (db *database) faults(ctx context.Context, k key) (*oldFaults, error) {
	sound, err := db.resolve(ctx, &k)
	if err != nil {
		return nil, err
	}
	f := &oldFaults{mismatch: !sound, orphans: map[string]int{}}
	if len(k.to) != len(k.from) && !k.parent.missing {
		return f, nil
	}
	var value string
	err = sqldb.Each(ctx, db.q, "SELECT "+k.value()+k.orphans(), []any{&value}, func() error {
		f.orphans[value]++
		return nil
	})
	if f.mismatch && sqldb.Says(err, "no such column") {
		return f, nil
	}
	return f, err
}
