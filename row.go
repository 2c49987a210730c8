package sqlrel

import "github.com/sqlrel/sqlrel/internal/fault"

// A row is an entry as it is stored, with "" for NULL.
type row [11]string

var historyColumns = row{
	"version", "migrationSQLHash", "seedSQLHash", "mode", "createdAt",
	"description", "stamped", "declared", "hasFunc", "transient", "schemaSQL",
}

// metadataColumns is how many of them the metadata has. The last is in the
// version's folder instead.
const metadataColumns = len(row{}) - 1

func (e entry) row() row {
	choose := func(flag bool, yes, no string) string {
		if flag {
			return yes
		}
		return no
	}
	return row{
		e.version.String(), e.migrationHash, e.seedHash, choose(e.dev, "dev", "release"), e.createdAt, e.description,
		choose(e.stamped, "1", "0"), choose(e.declared, "1", "0"), choose(e.hasFunc, "1", "0"), choose(e.transient, "1", "0"), e.schemaSQL,
	}
}

// withRow returns the history with a row's entry added, having checked its
// version and its place.
func (h history) withRow(r *row) (history, error) {
	v, err := parseRecorded(r[0])
	inOrder := len(h) == 0 && v.isDefault() || len(h) > 0 && v.above(h[len(h)-1].version)
	if err != nil || !inOrder || r[3] != "release" && r[3] != "dev" {
		return nil, fault.Errorf(ErrCorrupt, "row %d, for version %q in mode %q, is invalid or out of order; put back a backup", len(h)+1, r[0], r[3])
	}
	return append(h, entry{
		version: v, migrationHash: r[1], seedHash: r[2], dev: r[3] == "dev", createdAt: r[4], description: r[5],
		stamped: r[6] == "1", declared: r[7] == "1", hasFunc: r[8] == "1", transient: r[9] == "1", schemaSQL: r[10],
	}), nil
}
