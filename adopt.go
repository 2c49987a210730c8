package sqlrel

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/sqlrel/sqlrel/internal/disk"
	"github.com/sqlrel/sqlrel/internal/fault"
)

// reviewPlain is review for a plain file. It takes a look that changes nothing,
// so that a file which is refused stays untouched. If the look itself fails, as
// it does on a hot journal, it leaves the verdict to adopt.
func (c *Connector) reviewPlain(ctx context.Context, g goal) (p *plan, err error) {
	src, err := c.viewPlain(ctx, c.peek)
	defer src.close()
	if err == nil {
		p, err = c.planner.plan(src.history, true, g.dev)
	} else if c.mayUpgrade(g) && !errors.Is(err, ErrUnmanaged) && !errors.Is(err, ErrInvalid) && !errors.Is(err, ErrInUse) {
		return nil, nil
	}
	if err == nil && !c.mayUpgrade(g) {
		err = c.errPending("this plain file is yet to be adopted")
	}
	return p, err
}

// adopt turns the plain file at the path into a directory. It builds that beside
// the file, moves the file into it, which is the commit, and renames it into
// place. It returns nil if that was done, or as good as done, already.
func (c *Connector) adopt(ctx context.Context, g goal) (*outcome, error) {
	lock, err := c.lockAdoption(ctx)
	if err != nil {
		return nil, err
	}
	defer lock.Remove()
	st, err := c.inspect(ctx)
	var done *outcome
	if err == nil && st.kind == plain {
		done, err = c.takeIn(ctx, st, g)
	}
	if err != nil || st.kind != plain && st.kind != halfAdopted {
		return nil, err
	}
	return done, c.dir.finishAdoption()
}

func (c *Connector) lockAdoption(ctx context.Context) (*disk.Lock, error) {
	for {
		if err := disk.CreateLockFile(c.dir.adoptionLock()); err != nil {
			return nil, fmt.Errorf("adoption builds a directory beside the file: %w", err)
		}
		lock, err := c.lock(ctx, c.dir.adoptionLock(), disk.Exclusive, forever)
		if err != nil && !disk.IsMissing(err) {
			return nil, err
		}
		if lock != nil && !lock.Stale() {
			return lock, nil
		}
		lock.Unlock()
	}
}

// takeIn does an adoption up to its commit. If it fails before that, the file
// is where it was and nothing is left beside it.
func (c *Connector) takeIn(ctx context.Context, st state, g goal) (*outcome, error) {
	path, dir := string(c.dir), c.dir.adoption()
	if disk.IsMountPoint(path) {
		return nil, fault.Errorf(ErrUnmanaged, "the file is a mount point, so no directory can take its place; mount the folder that holds it instead")
	}
	src, err := c.viewPlain(ctx, func(ctx context.Context, _ state, path string) (*source, error) {
		return c.seize(ctx, st, path, c.deadline())
	})
	defer src.close()
	if err != nil {
		return nil, err
	}
	p, err := c.planFor(ctx, src, g.dev)
	if err != nil {
		return nil, err
	}
	if err := dir.discard(); err != nil { // it does not hold the file, or inspect would have said so
		return nil, err
	}
	original, err := c.stageAdoption(ctx, dir, src, p)
	if err == nil {
		if !disk.CanMoveOpenFiles {
			src.close()
		}
		err = disk.Rename(path, dir.path(original))
	}
	if err != nil {
		return nil, errors.Join(suggestBaseline(err, src, p), dir.discard())
	}
	failpoint("original moved")
	c.report.info("adopted", "at", src.history.activeName(), "version", p.end().version.String())
	return p.outcome(src.history), nil
}

// stageAdoption builds the whole directory but for the file itself, durably,
// and returns the place in it for that. The file becomes "default" if that is
// what it is. Otherwise its version needs a history that the file lacks, so a
// copy takes its part, and it goes with the staging directory.
func (c *Connector) stageAdoption(ctx context.Context, dir layout, src *source, p *plan) (string, error) {
	if err := dir.create(); err != nil {
		return "", err
	}
	stage, err := dir.newStaging()
	if err != nil {
		return "", err
	}
	stage.intent.Original = originalFile
	if len(p.base) > 0 {
		stage.intent.Original = defaultFile
		p.base[0] = entry{createdAt: time.Now().UTC().Format(timeLayout), stamped: true}
	}
	if err := c.stageUpgrade(ctx, stage, src, p); err != nil {
		return "", err
	}
	if err := disk.InheritDir(string(dir), stage.like); err != nil {
		return "", err
	}
	if err := c.commit(ctx, stage); err != nil {
		return "", err
	}
	defer failpoint("adoption staged")
	return stage.intent.Original, disk.Sync(string(dir))
}

var originalFile = filepath.Join(stagingDir, "original.sqlite3")

// holdsOriginal reports whether the directory is that of a committed adoption.
func (l layout) holdsOriginal() bool {
	in := l.readIntent()
	// Without a readable intent, anything that could be the file is taken for it.
	return disk.Exists(l.path(originalFile)) || in.Original != originalFile && disk.Exists(l.path(defaultFile))
}

// discard removes an adoption that was not committed, in such an order that it
// never looks as if it had been.
func (l layout) discard() error {
	if err := os.RemoveAll(l.path(defaultFile)); err != nil {
		return err
	}
	return os.RemoveAll(string(l))
}

// finishAdoption renames the directory into the place that the file has left.
// That is made durable, like any commit, by secure.
func (l layout) finishAdoption() error {
	dir := l.adoption()
	if err := errors.Join(disk.SyncAll(string(dir), string(dir.staging())), disk.SyncParent(string(dir))); err != nil {
		return err
	}
	if err := removeSideFiles(string(l)); err != nil {
		return err
	}
	failpoint("move synced")
	defer failpoint("adoption renamed")
	return disk.Rename(string(dir), string(l))
}

// suggestBaseline adds a hint if the first release failed on a file that was
// taken to have none: most likely it has that one already.
func suggestBaseline(err error, src *source, p *plan) error {
	var failed *ReleaseError
	if len(src.history) == 1 && errors.As(err, &failed) && failed.Version == p.steps[0].run.Version {
		return fmt.Errorf("%w\nif the file already has this release, name the last one that it has instead, as in rel_adopt=%s", err, failed.Version)
	}
	return err
}
