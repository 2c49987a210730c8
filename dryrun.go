package sqlrel

import (
	"context"
	"os"
	"path/filepath"

	"github.com/sqlrel/sqlrel/internal/disk"
)

// DryRun does the real upgrade on a copy, and throws the copy away. It works
// while others have the database open. A Func's effects outside the database,
// and writes to attached files, do happen.
func (c *Connector) DryRun(ctx context.Context) (result Result, err error) {
	err = c.call(ctx, func(ctx context.Context) error {
		return c.viewing(ctx, func(src *source) error {
			p, err := c.planFor(ctx, src, nil)
			if err == nil && len(p.steps) > 0 {
				err = c.rehearse(ctx, src, p)
			}
			if err == nil {
				result = p.outcome(src.history).result(p.history(), noFile)
			}
			return err
		})
	})
	return result, err
}

func (c *Connector) rehearse(ctx context.Context, src *source, p *plan) error {
	var (
		d   *draft
		err error
	)
	if c.memory != nil && src.conn == nil {
		d, err = c.newScratch(c.report)
	} else {
		dir, remove, dirErr := c.scratchDir(src)
		if dirErr != nil {
			return dirErr
		}
		defer remove()
		d, err = c.newDraft(ctx, src, filepath.Join(dir, draftFile))
	}
	if err != nil {
		return err
	}
	defer d.close()
	return d.build(ctx, p, nil)
}

// scratchDir makes a private directory for a dry run. The database's own
// directory is best: it has the room that the real upgrade will have, and what a
// killed process leaves there is cleaned up. A lock tells that from a live run.
func (c *Connector) scratchDir(src *source) (dir string, remove func(), err error) {
	if src.kind == managed && !c.dsn.ReadOnly && disk.Exists(c.dir.path(gateFile)) {
		dir, err = os.MkdirTemp(string(c.dir), scratchPrefix)
	}
	if dir == "" && (err == nil || disk.IsReadOnly(err)) {
		dir, err = os.MkdirTemp("", "sqlrel-")
	}
	if err != nil {
		return "", nil, err
	}
	var lock *disk.Lock
	if path := filepath.Join(dir, useFile); disk.CreateLockFile(path) == nil {
		lock, _ = disk.TryLock(path, disk.Exclusive) // without it, others only wait for the run to end
	}
	return dir, func() {
		lock.Unlock()
		if err := os.RemoveAll(dir); err != nil {
			c.report.warn("the dry run's copy could not be removed", "error", err)
		}
	}, nil
}
