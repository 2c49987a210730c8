package sqlrel

import (
	"context"
	"time"
)

// Status is where a database stands.
type Status struct {
	Version  string    // "" if there is no database yet, "default" before any release
	Path     string    // the active file
	History  []Applied // oldest first, without "default"
	Pending  []Release
	Conflict error // why the history and the registry disagree, or nil
}

// Applied is a version in a database's history.
type Applied struct {
	Version, Description string
	Dev                  bool
	Stamped              bool // recorded without being run, by a fresh install or an adoption
	At                   time.Time
	Path                 string // its database file; "" if none is kept
}

// Status reports on the database. It creates and writes nothing, and works while
// others have the database open. Of a plain file it reports what adoption would
// take it for.
func (c *Connector) Status(ctx context.Context) (status Status, err error) {
	err = c.call(ctx, func(ctx context.Context) error {
		target, err := c.planner.target()
		if err != nil {
			return err
		}
		return c.glancing(ctx, func(h history, path func(version) string) {
			status = Status{Version: h.activeName(), History: h.applied(path)}
			var active version
			if h != nil {
				active = h.active().version
				status.Path = path(active)
			}
			status.Pending = exported(c.planner.pending(active, target))
			_, conflict := c.planner.plan(h, false, nil)
			status.Conflict = c.explain(conflict)
		})
	})
	return status, err
}

// glancing calls fn with the history and the way to its versions' files.
func (c *Connector) glancing(ctx context.Context, fn func(history, func(version) string)) error {
	if c.memory != nil {
		return c.viewingMemory(ctx, func(src *source) error {
			fn(src.history, noFile)
			return nil
		})
	}
	// A commit is one rename, so whatever is consistent without the gate is
	// true, and an upgrade under way need not be waited for.
	if st, err := c.inspect(ctx); err == nil && (st.kind == managed || st.kind == vacant) && st.checkActive() == nil {
		fn(st.history, st.dir.keptFile)
		return nil
	}
	return c.reading(ctx, func(st state) error {
		if st.kind != plain {
			fn(st.history, st.dir.keptFile)
			return st.checkActive()
		}
		src, err := c.viewPlain(ctx, c.peek)
		defer src.close()
		if err == nil {
			fn(src.history, func(v version) string {
				if v == src.history.active().version {
					return src.path
				}
				return ""
			})
		}
		return err
	})
}

func noFile(version) string { return "" }
