package sqlrel

import (
	"context"
	"os"
	"slices"

	"github.com/sqlrel/sqlrel/internal/disk"
	"github.com/sqlrel/sqlrel/internal/fault"
)

// Prune removes database files until keep are left; 0 keeps all. First go those
// of versions that were never active, then the oldest. The active file, any that
// Rollback could need, the history and the SQL files always stay.
//
// It works while others have the database open, and on a full disk.
func (c *Connector) Prune(ctx context.Context, keep int) error {
	return c.call(ctx, func(ctx context.Context) error {
		if keep < 0 {
			return fault.Errorf(ErrInvalid, "cannot keep %d files; give the number to keep, or 0 for all", keep)
		}
		return c.maintaining(ctx, func(st state) error {
			// The old files may be the last good ones.
			src, err := c.viewVersion(ctx, st)
			src.close()
			if err != nil {
				return err
			}
			return c.dir.prune(st.history, keep)
		})
	})
}

// prune needs no commit: that a file is there is the only record of its being kept.
func (l layout) prune(h history, keep int) error {
	if keep <= 0 {
		return nil
	}
	var transient, retired []string
	count := 0
	for i, e := range h {
		path := l.keptFile(e.version)
		switch {
		case path == "":
			continue
		case i >= h.lastRelease():
		case e.transient:
			transient = append(transient, path)
		default:
			retired = append(retired, path)
		}
		count++
	}
	surplus := slices.Concat(transient, retired)
	for _, path := range surplus[:max(0, min(count-keep, len(surplus)))] {
		if err := os.Remove(path); err != nil {
			return err
		}
		failpoint("pruned")
		if err := removeSideFiles(path); err != nil {
			return err
		}
	}
	return nil
}

// keptFile returns a version's database file, or "" if it has none.
func (l layout) keptFile(v version) string {
	if path := l.file(v); disk.Exists(path) {
		return path
	}
	return ""
}
