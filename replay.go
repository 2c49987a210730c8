package sqlrel

import (
	"context"
	"fmt"

	"github.com/sqlrel/sqlrel/internal/schema"
)

// replay runs releases on an empty database in memory, and returns the schema
// that they build.
func (c *Connector) replay(ctx context.Context, releases []*release) (*schema.Schema, error) {
	d, err := c.newScratch(silent)
	if err != nil {
		return nil, err
	}
	defer d.close()
	d.isReplay = true
	for _, r := range releases {
		if r.origin.standIn {
			return nil, fmt.Errorf("%s has no file for release 1", r.origin)
		}
		if err := d.apply(ctx, r); err != nil {
			return nil, err
		}
		d.history = append(d.history, newEntry(r))
	}
	conn, err := d.connection(ctx)
	if err != nil {
		return nil, err
	}
	return schema.Read(ctx, conn)
}
