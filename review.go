package sqlrel

import (
	"context"
	"fmt"
	"io/fs"

	"github.com/sqlrel/sqlrel/internal/fault"
	"github.com/sqlrel/sqlrel/internal/sqldb"
)

// review returns the plan for a state, or why it cannot or may not be carried
// out. For a plain file, the plan is only a forecast and may be nil.
func (c *Connector) review(ctx context.Context, st state, g goal) (*plan, error) {
	if st.kind == plain {
		return c.reviewPlain(ctx, g)
	}
	if err := st.checkActive(); err != nil {
		return nil, err
	}
	p, err := c.planner.plan(st.history, false, g.dev)
	switch {
	case err != nil:
		return nil, err
	case st.history == nil && c.dsn.MustExist:
		return nil, fmt.Errorf("%w, or remove mode=rw to create one", errNoDatabase)
	case st.kind == halfAdopted && c.dsn.ReadOnly:
		return nil, c.errPending("an interrupted adoption is to be finished")
	case len(p.steps) == 0, len(p.steps) == 1 && g.dev != nil, c.mayUpgrade(g):
		return p, nil
	case st.history == nil:
		return nil, fault.Errorf(fs.ErrNotExist, "%w", c.errPending("there is no database yet"))
	}
	return nil, c.errPending(fmt.Sprintf("the database is at %s, and releases up to %s are pending", st.history.activeName(), p.end().version))
}

func (c *Connector) mayUpgrade(g goal) bool {
	return !c.dsn.ReadOnly && (!c.cfg.Manual || !g.connect && g.dev == nil)
}

func (c *Connector) errPending(what string) error {
	if c.dsn.ReadOnly {
		return fault.Errorf(ErrPending, "%s, but the DSN is read-only; connect once without mode=ro and immutable=1", what)
	}
	return fault.Errorf(ErrPending, "%s, and Manual (rel_manual) is set; call Migrate, or run \"sqlrel migrate\"", what)
}

// warnOfSlips adds warnings if a plan creates a database that looks unintended.
func (c *Connector) warnOfSlips(st state, p *plan) {
	if st.foreign != "" {
		p.warn("creating a new database in a directory that has other things in it, such as %s; check the path", st.foreign)
	}
	if p.end().version.isDefault() && c.planner.fresh == nil {
		p.warn("creating a database with no release registered; did you forget to import the package that registers them?")
	}
}

// checkParameters has the driver judge the DSN's values. sqlrel's own
// connections go without most of them, so a bad one would otherwise stop the
// program only after its database had moved on.
func (c *Connector) checkParameters() error {
	conn, err := c.cfg.Driver.Open(c.dsn.InMemory(newMemoryName()))
	if err == nil {
		_ = conn.Close() // nothing was done on it
	} else if sqldb.Says(err, "Invalid ") {
		return fault.Errorf(ErrInvalid, "bad DSN parameter: %w", err)
	}
	return nil
}
