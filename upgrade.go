package sqlrel

import (
	"context"
	"fmt"
	"io/fs"
	"time"

	"github.com/sqlrel/sqlrel/internal/disk"
	"github.com/sqlrel/sqlrel/internal/fault"
	"github.com/sqlrel/sqlrel/internal/sqldb"
)

// A Result is what an upgrade did.
type Result struct {
	From, To string    // as Status.Version, before and after
	Applied  []Applied // what the call added to the history
}

// A goal is what a call wants beyond an up-to-date database.
type goal struct {
	connect bool     // end with a lease, and obey Manual
	dev     *release // apply this as well
}

// An outcome is a change that has been published.
type outcome struct {
	from  string
	added history
}

func (o *outcome) result(now history, path func(version) string) Result {
	if o == nil {
		return Result{From: now.activeName(), To: now.activeName()}
	}
	return Result{From: o.from, To: now.activeName(), Applied: o.added.applied(path)}
}

// upgrade brings the database up to date. It looks under the shared gate, which
// is all that most starts need; if there is work, it does that under the
// exclusive one, and looks again.
func (c *Connector) upgrade(ctx context.Context, g goal) (Result, error) {
	if c.memory != nil {
		return c.upgradeInMemory(ctx, g)
	}
	var (
		done   *outcome
		tidied bool
	)
	for {
		var (
			st             state
			current, ready bool
		)
		err := c.reading(ctx, func(found state) error {
			st = found
			p, err := c.review(ctx, st, g)
			if err != nil || st.kind != managed || len(p.steps) > 0 {
				return err
			}
			chores := st.untidy || p.promoted && c.mayUpgrade(g)
			if current, ready = true, !chores || tidied || c.dsn.ReadOnly; ready {
				return c.arrive(st, p, g)
			}
			return nil
		})
		if err != nil {
			return Result{}, err
		}
		if ready {
			return done.result(st.history, c.dir.keptFile), nil
		}
		var changed *outcome
		if st.kind == plain || st.kind == halfAdopted {
			changed, err = c.adopt(ctx, g)
		} else {
			changed, err = c.advance(ctx, g)
			tidied = true
		}
		if current && (disk.IsReadOnly(err) || disk.IsFull(err) || sqldb.IsFull(err)) {
			c.report.warn("the database is up to date, but its directory cannot be brought into order", "error", err)
		} else if err != nil {
			return Result{}, err
		}
		if changed != nil {
			done, g.dev = changed, nil
		}
	}
}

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

// arrive ends an upgrade that has nothing left to do. The caller holds the gate.
func (c *Connector) arrive(st state, p *plan, g goal) error {
	c.report.warnAll(p.warnings)
	if !c.dsn.ReadOnly {
		c.dir.mendLink(st.history.active().version)
	}
	if g.connect {
		return c.takeLease(st.history)
	}
	return nil
}

// advance carries out the plan for a directory, which may be new. It returns
// nil if that adds no version, as when another process was quicker.
func (c *Connector) advance(ctx context.Context, g goal) (done *outcome, err error) {
	err = c.writing(ctx, func(st state) error {
		p, err := c.review(ctx, st, g)
		switch {
		case err != nil:
			return err
		case len(p.steps) == 0 && p.promoted && c.mayUpgrade(g):
			return c.rewrite(ctx, st, p.base, intent{}, nil)
		case len(p.steps) == 0:
			return nil
		}
		if st.foreign != "" {
			p.warn("creating a new database in a directory that has other things in it, such as %s; check the path", st.foreign)
		}
		if p.end().version.isDefault() && c.planner.fresh == nil {
			p.warn("creating a database with no release registered; did you forget to import the package that registers them?")
		}
		return c.alone(ctx, func(deadline time.Time) error {
			src, err := c.seizeActive(ctx, st, deadline)
			if err != nil {
				return err
			}
			defer src.close()
			return c.publish(st.history, src, func(stage *staging) error {
				if err := c.stageUpgrade(ctx, stage, src, p); err != nil {
					return err
				}
				done = p.outcome(st.history)
				return c.commit(ctx, stage)
			})
		})
	})
	return done, err
}

// outcome returns what the plan, once it has been built, adds to a history.
func (p *plan) outcome(from history) *outcome {
	known := len(p.base)
	if from.isRecorded() {
		known = len(from) // that of a backup is copied, not added
	}
	return &outcome{from.activeName(), p.history()[known:]}
}

// stageUpgrade builds the plan's versions in the staging directory.
func (c *Connector) stageUpgrade(ctx context.Context, stage *staging, src *source, p *plan) error {
	if err := c.checkParameters(); err != nil {
		return err
	}
	d, err := c.newDraft(ctx, src, stage.dir.path(draftFile))
	if err != nil {
		return err
	}
	defer d.close()
	stage.like = d.like
	final := p.history()
	stage.intent.Keep = c.cfg.Keep
	err = d.build(ctx, p, func(s step, last bool) error {
		for _, e := range s.entries {
			if err := stage.addFolder(e); err != nil {
				return err
			}
		}
		switch e := s.entries.active(); {
		case last:
			return d.moveTo(ctx, stage.addFile(e.version))
		case c.cfg.Keep == 0 || !e.transient || final.index(e.version) >= final.lastRelease():
			return d.copyTo(ctx, stage.addFile(e.version), e.version)
		}
		return nil
	})
	stage.history = p.history()
	return err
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
