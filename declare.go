package sqlrel

import (
	"context"
	"database/sql"
	"strings"

	"github.com/sqlrel/sqlrel/internal/fault"
	"github.com/sqlrel/sqlrel/internal/schema"
)

// declare brings the draft to a release's declared schema.
func (d *draft) declare(ctx context.Context, tx *sql.Tx, r *release) error {
	// SQLite judges the declaration first, so that an error has its line.
	text := r.scripts[0]
	text.sql = r.schema.Source
	asScript := &release{Release: Release{Version: r.Version, origin: r.origin}, scripts: []sourceText{text}}
	if _, err := d.c.replay(ctx, []*release{asScript}); err != nil {
		return err
	}
	earlier, err := d.declarations()
	if err != nil {
		return r.failure(sourceText{}, err)
	}
	change := &schema.Change{Want: r.schema, Earlier: earlier, AllowUnsafe: r.AllowUnsafe}
	if err := d.watch(func() error { return change.Apply(ctx, tx) }); err != nil {
		return r.failure(sourceText{}, err)
	}
	for _, step := range change.Plan {
		d.report.info("planned and ran", "version", r.Version, "statement", step.SQL)
	}
	if len(change.Undeclared) > 0 {
		d.report.warn("tables that are no longer declared are left alone; to drop them, use a MigrationSQL release",
			"version", r.Version, "tables", strings.Join(change.Undeclared, ", "))
	}
	return nil
}

// declarations returns the schemas declared in the draft's history, oldest first.
func (d *draft) declarations() ([]*schema.Schema, error) {
	if d.parsed == nil {
		d.parsed = map[version]*schema.Schema{}
	}
	var (
		schemas []*schema.Schema
		lost    error
	)
	for _, e := range d.history {
		switch {
		case !e.declared:
			continue
		case e.schemaSQL == "":
			// Only the last one is needed to tell a rename from a drop.
			lost = fault.Errorf(ErrCorrupt, "the schema that %s declared is lost; put back %[1]s/%s", e.version, migrationFile)
			continue
		case d.parsed[e.version] == nil:
			s, err := schema.Parse(e.schemaSQL)
			if err != nil {
				return nil, fault.Errorf(ErrCorrupt, "the stored schema of %s: %s", e.version, err.Error())
			}
			d.parsed[e.version] = s
		}
		schemas, lost = append(schemas, d.parsed[e.version]), nil
	}
	return schemas, lost
}
