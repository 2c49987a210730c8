package schema

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/sqlrel/sqlrel/internal/fault"
	"github.com/sqlrel/sqlrel/internal/script"
	"github.com/sqlrel/sqlrel/internal/sqltext"
)

// Parse reads a declared schema: CREATE statements and nothing else, whose
// columns may carry numbers. A failure is a *script.Error and fault.ErrInvalid.
// Whether the SQL is valid is for SQLite to say.
func Parse(text string) (*Schema, error) {
	s, tables := &Schema{Source: text}, map[int]*Table{} // by offset
	for stmt := range sqltext.Split(text) {
		t, err := s.add(stmt.Text)
		if t != nil {
			tables[stmt.Pos], err = t, t.readNumbers()
		}
		if err != nil {
			return nil, &script.Error{Line: sqltext.Line(text, stmt.Pos), Statement: stmt.Text, Err: fault.Errorf(fault.ErrInvalid, "in a declared schema: %w", err)}
		}
	}
	// The shell's .schema lists more than the user's tables.
	s.keepTheUsers(nil)
	for pos, t := range tables {
		if s.Table(t.Name) == nil {
			breaks := strings.Count(t.SQL, "\n")
			s.Source = s.Source[:pos] + strings.Repeat("\n", breaks) + strings.Repeat(" ", len(t.SQL)-breaks) + s.Source[pos+len(t.SQL):]
		}
	}
	return s, nil
}

var numberComment = regexp.MustCompile(`(?is)^/\*\s*n\s*=(.*?)(?:\*/)?$|^--\s*n\s*=(\s*\d+\s*)$`)

// readNumbers gives each column the number in the comment after its name.
func (t *Table) readNumbers() error {
	scanner, end := sqltext.NewScanner(t.SQL), 0
	for token := scanner.Next(); token.Kind != sqltext.EOF; token = scanner.Next() {
		if token.Kind != sqltext.Comment {
			end = token.End()
			continue
		}
		m := numberComment.FindStringSubmatch(token.Text)
		if m == nil {
			continue
		}
		column := find(t.Columns, func(c *Column) bool { return c.afterName == end })
		n, err := strconv.ParseUint(strings.TrimSpace(m[1]+m[2]), 10, 31)
		if column == nil || column.number != 0 || err != nil || n == 0 {
			return fmt.Errorf("table %s: bad column number %s; write one positive number right after the column's name, as in: title /* n=2 */ TEXT", t.Name, token.Text)
		}
		if other := t.numbered(int(n)); other != nil {
			return fmt.Errorf("table %s: columns %s and %s both have number %d; give the newer one an unused number", t.Name, other.Name, column.Name, n)
		}
		column.number = int(n)
	}
	return nil
}

// numbered returns the column that has number n, or nil.
func (t *Table) numbered(n int) *Column {
	return find(t.Columns, func(c *Column) bool { return n != 0 && c.number == n })
}

// declarations returns the earlier declarations of a table, newest first. It
// is never empty: the last is a table with no columns.
func declarations(earlier []*Schema, name string) []*Table {
	var tables []*Table
	for _, s := range slices.Backward(earlier) {
		if t := s.Table(name); t != nil {
			tables = append(tables, t)
		}
	}
	return append(tables, new(Table))
}

// Number gives the columns of a database's schema the numbers that their stored
// definitions carry, or else those that they have in a declared schema.
func (s *Schema) Number(declared *Schema) {
	for _, t := range s.Tables {
		_ = t.readNumbers() // outside a declaration, a comment may say anything
		was := declarations([]*Schema{declared}, t.Name)[0]
		for _, c := range t.Columns {
			if old := was.Column(c.Name); old != nil && c.number == 0 && t.numbered(old.number) == nil {
				c.number = old.number
			}
		}
	}
}
