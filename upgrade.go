package sqlrel

import (
	"context"
	"time"

	"github.com/sqlrel/sqlrel/internal/disk"
)

// A goal is what a call wants beyond an up-to-date database.
type goal struct {
	connect bool     // end with a lease, and obey Manual
	dev     *release // apply this as well
}

// A need is what stands between a path and an up-to-date database.
type need int

const (
	needsNothing need = iota
	needsChores       // recovery, lock files or a promotion: it is usable as it is
	needsSteps
	needsAdoption
)

// upgrade brings the database up to date. It looks under the shared gate, which
// is all that most starts take; if there is work, it does that under the
// exclusive one, and looks again.
func (c *Connector) upgrade(ctx context.Context, g goal) (Result, error) {
	if c.memory != nil {
		return c.upgradeInMemory(ctx, g)
	}
	var done *outcome
	for skipChores := c.dsn.ReadOnly; ; {
		needs, h, err := c.look(ctx, g, skipChores)
		var changed *outcome
		switch {
		case err != nil:
		case needs == needsNothing:
			return done.result(h, c.dir.keptFile), nil
		case needs == needsAdoption:
			changed, err = c.adopt(ctx, g)
		default:
			changed, err = c.advance(ctx, g)
			skipChores = true
		}
		if needs == needsChores && (disk.IsReadOnly(err) || isFull(err)) {
			c.report.warn("the database is up to date, but its directory cannot be brought into order", "error", err)
		} else if err != nil {
			return Result{}, err
		}
		if changed != nil {
			done, g.dev = changed, nil
		}
	}
}

// look returns what the database needs, and its history. If that is nothing, it
// takes the lease that the goal may ask for before it leaves the gate.
func (c *Connector) look(ctx context.Context, g goal, skipChores bool) (needs need, h history, err error) {
	err = c.reading(ctx, func(st state) error {
		p, err := c.review(ctx, st, g)
		switch h = st.history; {
		case err != nil:
		case st.kind == plain || st.kind == halfAdopted:
			needs = needsAdoption
		case len(p.steps) > 0:
			needs = needsSteps
		case !skipChores && (st.untidy || p.promoted && c.mayUpgrade(g)):
			needs = needsChores
		default:
			c.report.warnAll(p.warnings)
			if !c.dsn.ReadOnly {
				c.dir.mendLink(h.active().version)
			}
			if g.connect {
				err = c.takeLease(h)
			}
		}
		return err
	})
	return needs, h, err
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
		c.warnOfSlips(st, p)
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
	stage.like, stage.intent.Keep = d.like, c.cfg.Keep
	final := p.history()
	err = d.build(ctx, p, func(s step, last bool) error {
		for _, e := range s.entries {
			if err := stage.addFolder(e); err != nil {
				return err
			}
		}
		switch e := s.entries.active(); {
		case last:
			return d.moveTo(ctx, stage.addFile(e.version))
		case c.cfg.Keep == 0 || !e.transient || final.index(e.version) >= final.lastRelease(): // Rollback may need it
			return d.copyTo(ctx, stage.addFile(e.version), e.version)
		}
		return nil
	})
	stage.history = d.history
	return err
}
