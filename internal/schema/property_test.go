package schema

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	. "github.com/sqlrel/sqlrel/internal/sqltest"
	"github.com/sqlrel/sqlrel/internal/sqltext"
)

// A genTable is a table of a random schema. Row r of a column holds seed + r.
type genTable struct {
	name    string
	columns []*genColumn
	key     string
	numbers int
}

type genColumn struct {
	name, clause    string
	number, seed    int // a seed of 0 is a column that was added, and is empty
	affinity        int // in genTypes
	indexed, viewed bool
}

var (
	genNames   = []string{"a", "B", "c", "select", "x y", `q"t`, "é", "key", "old", "1"}
	genTypes   = []string{"INT", "NUMERIC", "REAL", "TEXT", ""}
	genClauses = []string{"", "UNIQUE", "COLLATE NOCASE", "CHECK (@ <> 'x')", "REFERENCES other", "UNIQUE ON CONFLICT REPLACE"}
)

const genRows = 3

func (g *genTable) sql() string {
	table := sqltext.Quote(g.name)
	var definitions, objects []string
	for _, c := range g.columns {
		name := sqltext.Quote(c.name)
		definitions = append(definitions, fmt.Sprintf("%s /* n=%d */ %s %s", name, c.number, genTypes[c.affinity], strings.ReplaceAll(c.clause, "@", name)))
		object := sqltext.Quote(fmt.Sprint(g.name, " ", c.number))
		if c.indexed {
			objects = append(objects, fmt.Sprintf("CREATE INDEX %s ON %s (%s) WHERE %[3]s > 0;", sqltext.Quote("i"+object), table, name))
		}
		if c.viewed {
			objects = append(objects, fmt.Sprintf(`CREATE VIEW %s AS SELECT %s FROM %s; CREATE VIEW %s AS SELECT %[2]s FROM %[1]s;
				CREATE TRIGGER %[1]s AFTER UPDATE OF %[2]s ON %[3]s BEGIN SELECT new.%[2]s FROM %[1]s; END;`, object, name, table, sqltext.Quote("v"+object)))
		}
	}
	return "CREATE TABLE " + table + " (id " + g.key + ", " + strings.Join(definitions, ", ") + ");\n" + strings.Join(objects, "\n")
}

func (g *genTable) freeName(t *rapid.T) string {
	return rapid.SampledFrom(slices.DeleteFunc(slices.Clone(genNames), func(name string) bool {
		return slices.ContainsFunc(g.columns, func(c *genColumn) bool { return c.name == name })
	})).Draw(t, "name")
}

func (g *genTable) add(t *rapid.T) *genColumn {
	g.numbers++
	c := &genColumn{
		name: g.freeName(t), number: g.numbers, affinity: rapid.IntRange(0, 4).Draw(t, "type"), clause: rapid.SampledFrom(genClauses).Draw(t, "clause"),
		indexed: rapid.Bool().Draw(t, "indexed"), viewed: rapid.Bool().Draw(t, "viewed"),
	}
	g.columns = slices.Insert(g.columns, rapid.IntRange(0, len(g.columns)).Draw(t, "place"), c)
	return c
}

func (g *genTable) edit(t *rapid.T) {
	c, other := rapid.SampledFrom(g.columns).Draw(t, "column"), rapid.SampledFrom(g.columns).Draw(t, "other")
	switch rapid.IntRange(0, 6).Draw(t, "edit") {
	case 0:
		if len(g.columns) < 6 {
			g.add(t)
		}
	case 1:
		if len(g.columns) > 1 {
			g.columns = slices.DeleteFunc(g.columns, func(x *genColumn) bool { return x == c })
		}
	case 2:
		c.name = g.freeName(t)
	case 3:
		c.name, other.name = other.name, c.name
	case 4:
		c.affinity = rapid.IntRange(c.affinity, 4).Draw(t, "type")
	case 5:
		c.clause = rapid.SampledFrom(genClauses).Draw(t, "clause")
	case 6:
		c.indexed, other.viewed = !c.indexed, !other.viewed
	}
}

// replaces reports whether a new column has the name of one that went, which is unsafe.
func replaces(before *Schema, g *genTable) bool {
	old := before.Table(g.name)
	return slices.ContainsFunc(g.columns, func(c *genColumn) bool {
		was := old.Column(c.name)
		return was != nil && old.numbered(c.number) == nil && !slices.ContainsFunc(g.columns, func(x *genColumn) bool { return x.number == was.number })
	})
}

func TestRandomSafeEditsKeepTheData(t *testing.T) {
	Seeded(t, 150)
	rapid.Check(t, func(t *rapid.T) {
		db := Plain(t, ":memory:")
		tables := []*genTable{{name: "t"}, {name: "a 'b'"}}
		text := func() string { return tables[0].sql() + tables[1].sql() }
		for _, g := range tables {
			g.key = rapid.SampledFrom([]string{"", "INTEGER PRIMARY KEY", "INTEGER PRIMARY KEY AUTOINCREMENT", "INT PRIMARY KEY"}).Draw(t, "key")
			for i := range rapid.IntRange(1, 4).Draw(t, "columns") {
				g.add(t).seed = 10 * (i + 1)
			}
			Exec(t, db, g.sql())
			for row := range genRows {
				values := fmt.Sprint(7 * row)
				for _, c := range g.columns {
					values += fmt.Sprint(", ", c.seed+row)
				}
				Exec(t, db, "INSERT INTO "+sqltext.Quote(g.name)+" VALUES ("+values+"); UPDATE "+sqltext.Quote(g.name)+" SET oid = id WHERE id = ?", 7*row)
			}
		}
		earlier := []*Schema{parse(t, text())}
		for range 3 {
			for range rapid.IntRange(1, 5).Draw(t, "edits") {
				rapid.SampledFrom(tables).Draw(t, "table").edit(t)
			}
			last := earlier[len(earlier)-1]
			c := &Change{Want: parse(t, text()), Earlier: earlier, AllowUnsafe: replaces(last, tables[0]) || replaces(last, tables[1])}
			Must(t, c.Apply(t.Context(), db))
			earlier = append(earlier, c.Want)

			live, err := Read(t.Context(), db)
			Must(t, err)
			Equal(t, Compare(live, c.Want).String(), "")
			again := &Change{Want: c.Want, Earlier: earlier}
			Must(t, again.Apply(t.Context(), db))
			Equal(t, again.Plan.String(), "")
			for _, g := range tables {
				for _, c := range g.columns {
					want := fmt.Sprintf("0|%d;7|%d;14|%d", c.seed, c.seed+1, c.seed+2)
					if c.seed == 0 {
						want = "0|NULL;7|NULL;14|NULL"
					}
					WantRows(t, db, "SELECT oid, CAST("+sqltext.QuoteStrict(c.name)+" AS INT) FROM "+sqltext.Quote(g.name)+" ORDER BY 1", want)
				}
			}
		}
	})
}
