// Package schema reads, compares and changes SQLite schemas.
//
// It reads CREATE statements, since pragmas omit CHECK, COLLATE, conflict
// clauses and generated columns, and puts each part in a canonical spelling, so
// that comparing schemas is comparing strings. SQLite remains the judge of what
// is valid and of what a name refers to.
package schema

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/sqlrel/sqlrel/internal/sqldb"
	"github.com/sqlrel/sqlrel/internal/sqltext"
)

// A Schema is the user's tables, indexes, views and triggers, in the order of
// their creation.
type Schema struct {
	Tables  []*Table
	Objects []*Object

	// Source is, for a declared schema, its text with only the user's statements,
	// each on the line where it was.
	Source string
}

// Kind is the kind of a part of a schema.
type Kind string

// The kinds.
const (
	KindTable      Kind = "table"
	KindColumn     Kind = "column"
	KindConstraint Kind = "constraint"
	KindIndex      Kind = "index"
	KindView       Kind = "view"
	KindTrigger    Kind = "trigger"
)

// An Object is an index, a view or a trigger.
type Object struct {
	Kind Kind
	Name string
	On   string // the table or view of an index or trigger
	SQL  string

	opening string         // canonical, for what precedes body
	event   string         // of a trigger: delete, insert or update
	body    sqltext.Tokens // what follows the name, or On
}

func (o *Object) String() string { return string(o.Kind) + " " + o.Name }

func (o *Object) drop() string {
	return "DROP " + strings.ToUpper(string(o.Kind)) + " IF EXISTS " + qualified(o.Name)
}

func qualified(name string) string { return "main." + sqltext.Quote(name) }

// Table returns the table of that name, or nil.
func (s *Schema) Table(name string) *Table {
	return find(s.Tables, func(t *Table) bool { return sqltext.SameName(t.Name, name) })
}

func (s *Schema) object(kind Kind, name string) *Object {
	return find(s.Objects, func(o *Object) bool { return o.Kind == kind && sqltext.SameName(o.Name, name) })
}

func (s *Schema) count(kind Kind) (n int) {
	for _, o := range s.Objects {
		if o.Kind == kind {
			n++
		}
	}
	return n
}

func find[T any](items []*T, match func(*T) bool) *T {
	if i := slices.IndexFunc(items, match); i >= 0 {
		return items[i]
	}
	return nil
}

// Read returns the schema of a connection's main database, without what belongs
// to SQLite, to sqlrel or to a virtual table.
func Read(ctx context.Context, q sqldb.Querier) (*Schema, error) {
	s := new(Schema)
	var name, text string
	err := sqldb.Each(ctx, q, `SELECT name, sql FROM main.sqlite_master WHERE sql IS NOT NULL ORDER BY rowid`,
		[]any{&name, &text}, func() error {
			if _, err := s.add(text); err != nil {
				return fmt.Errorf("reading the definition of %s: %w", name, err)
			}
			return nil
		})
	if err != nil {
		return nil, err
	}
	var shadows []string
	if slices.ContainsFunc(s.Tables, func(t *Table) bool { return t.virtual != nil }) {
		shadows, err = sqldb.Column[string](ctx, q, `SELECT name FROM pragma_table_list WHERE schema = 'main' AND type = 'shadow'`)
	}
	s.keepTheUsers(shadows)
	return s, err
}

// shadowSuffixes names the shadow tables of SQLite's own modules, which SQLite
// takes for ordinary tables in a build without the module.
var shadowSuffixes = map[string][]string{
	"fts3":  {"content", "segments", "segdir", "docsize", "stat"},
	"fts4":  {"content", "segments", "segdir", "docsize", "stat"},
	"fts5":  {"content", "data", "idx", "docsize", "config"},
	"rtree": {"node", "parent", "rowid"},
}

// keepTheUsers removes the tables of SQLite, of sqlrel and of virtual tables,
// given the shadow tables that SQLite knows of.
func (s *Schema) keepTheUsers(shadows []string) {
	var indexed []string
	for _, t := range s.Tables {
		if t.virtual != nil {
			indexed = append(indexed, t.virtual.content)
			for _, suffix := range shadowSuffixes[t.virtual.module] {
				shadows = append(shadows, t.Name+"_"+suffix)
			}
		}
	}
	for _, t := range slices.Clone(s.Tables) {
		name := sqltext.Fold(t.Name)
		if strings.HasPrefix(name, "sqlite_") || name == "_sqlrel" || sqltext.ContainsName(shadows, name) && !sqltext.ContainsName(indexed, name) {
			s.Remove(name)
		}
	}
}

// Remove takes a table out of the schema, with its indexes and triggers.
func (s *Schema) Remove(table string) {
	s.Tables = slices.DeleteFunc(s.Tables, func(t *Table) bool { return sqltext.SameName(t.Name, table) })
	s.Objects = slices.DeleteFunc(s.Objects, func(o *Object) bool { return o.Kind != KindView && sqltext.SameName(o.On, table) })
}

// Script returns the statements that create the schema.
func (s *Schema) Script() string {
	var b strings.Builder
	for _, t := range s.Tables {
		b.WriteString(t.SQL + ";\n")
	}
	for _, o := range s.Objects {
		b.WriteString(o.SQL + ";\n")
	}
	return b.String()
}
