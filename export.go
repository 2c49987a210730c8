package sqlrel

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/sqlrel/sqlrel/internal/disk"
	"github.com/sqlrel/sqlrel/internal/fault"
)

// Export writes a consistent copy of the active version to a new, plain SQLite
// file. It never overwrites, and works while others have the database open. The
// file knows its own history: put at a database's path, it opens at its version.
func (c *Connector) Export(ctx context.Context, path string) error {
	return c.call(ctx, func(ctx context.Context) error {
		if path == "" {
			return fault.Errorf(ErrInvalid, "Export needs the path of the file to write")
		}
		target, err := disk.Abs(path)
		if err != nil {
			return err
		}
		// SQLite would replay a side file of an earlier database into this one.
		for _, suffix := range append([]string{""}, sideFiles...) {
			if disk.Exists(target + suffix) {
				return errExists(path + suffix)
			}
		}
		if target, err = disk.Resolve(target); err != nil {
			return err
		}
		return c.viewing(ctx, func(src *source) error {
			if src.history == nil {
				return errNoDatabase
			}
			return c.export(ctx, src, target)
		})
	})
}

func errExists(path string) error {
	return fault.Errorf(ErrInvalid, "%w", fault.Reword(fs.ErrExist, path+" exists, and Export never overwrites; choose another name"))
}

// export builds the file beside its place, so that it appears whole or not at all.
func (c *Connector) export(ctx context.Context, src *source, target string) error {
	if err := disk.MkdirAll(filepath.Dir(target)); err != nil {
		return err
	}
	dir, err := os.MkdirTemp(filepath.Dir(target), ".sqlrel-export-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	d, err := c.newDraft(ctx, src, filepath.Join(dir, draftFile))
	if err != nil {
		return err
	}
	defer d.close()
	// The file's own history may lack a promotion, or be missing altogether.
	if src.history.isRecorded() {
		d.history = slices.Clone(src.history)
		src.loadDeclarations(ctx, d.history)
	}
	if err := d.record(ctx, 0); err != nil {
		return err
	}
	if err := d.seal(ctx); err != nil {
		return err
	}
	if err := errors.Join(disk.Inherit(d.path, d.like), disk.Sync(d.path)); err != nil {
		return err
	}
	if err := disk.RenameNew(d.path, target); errors.Is(err, fs.ErrExist) {
		return errExists(target)
	} else if err != nil {
		return err
	}
	return disk.SyncParent(target)
}
