// Package ledger reads the version tables of other migration tools.
package ledger

import (
	"context"
	"strings"

	"github.com/sqlrel/sqlrel/internal/sqldb"
	"github.com/sqlrel/sqlrel/internal/sqltext"
)

// A Ledger is what one tool's table says.
type Ledger struct {
	Tool, Table string
	Applied     []string // numbers, or for sql-migrate the names of files
	Cumulative  bool     // only the last migration is listed
	Dirty       bool     // a migration failed part-way
}

// A tool's table is known by its columns, since a program may choose its name.
// Where the columns could be any table's, the name must fit as well.
var tools = []struct {
	name, columns string
	table         string // a part of its name
	applied       string // a query on the table @
	dirty         string
}{
	{
		name: "goose", columns: "id is_applied tstamp version_id",
		// Old versions recorded a rollback as a further row.
		applied: `SELECT version_id FROM @ WHERE id IN (SELECT max(id) FROM @ GROUP BY version_id) AND is_applied AND version_id <> 0`,
	},
	{
		name: "golang-migrate", columns: "dirty version", table: "migrat",
		applied: `SELECT version FROM @ WHERE version >= 0`,
		dirty:   `SELECT EXISTS (SELECT 1 FROM @ WHERE dirty)`,
	},
	{name: "dbmate", columns: "version", table: "migrat", applied: `SELECT version FROM @`},
	{name: "sql-migrate", columns: "applied_at id", table: "migrat", applied: `SELECT id FROM @`},
}

// Read returns the ledgers in a database.
func Read(ctx context.Context, q sqldb.Querier) ([]Ledger, error) {
	tables, err := sqldb.Column[string](ctx, q, `SELECT name FROM main.sqlite_master WHERE type = 'table' AND rootpage > 0 ORDER BY name`)
	if err != nil {
		return nil, err
	}
	var ledgers []Ledger
	for _, table := range tables {
		columns, err := sqldb.Column[string](ctx, q, `SELECT lower(name) FROM pragma_table_info(`+sqltext.QuoteString(table)+`, 'main') ORDER BY 1`)
		if err != nil {
			return nil, err
		}
		for _, tool := range tools {
			if strings.Join(columns, " ") != tool.columns || !strings.Contains(sqltext.Fold(table), tool.table) {
				continue
			}
			on := strings.NewReplacer("@", "main."+sqltext.Quote(table)).Replace
			l := Ledger{Tool: tool.name, Table: table, Cumulative: tool.dirty != ""}
			if l.Applied, err = sqldb.Column[string](ctx, q, on(tool.applied)); err == nil && l.Cumulative {
				l.Dirty, err = sqldb.Value[bool](ctx, q, on(tool.dirty))
			}
			if err != nil {
				return nil, err
			}
			ledgers = append(ledgers, l)
		}
	}
	return ledgers, nil
}
