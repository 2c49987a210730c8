package sqlrel

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/sqlrel/sqlrel/internal/disk"
)

// A staging is a change to a directory that is being put together. It takes
// effect, whole, when its metadata is renamed over the directory's.
type staging struct {
	into    layout
	dir     layout
	history history // the new one
	intent  intent
	like    fs.FileInfo // whose owner and permissions everything gets
	files   []string
	folders []string
}

// publish has fn stage and commit a change to the directory, whose history is
// h, and then finishes or undoes it just as recovery from a crash would. The
// source, if any, is let go only once the change is durable.
func (c *Connector) publish(h history, src *source, fn func(*staging) error) error {
	stage, err := c.dir.newStaging()
	if err != nil {
		return err
	}
	if err = fn(stage); err == nil {
		h = stage.history
		if err := c.dir.secure(h); err != nil {
			return err // the next call secures it before anybody writes
		}
		c.report.info("published", "version", h.activeName())
	}
	src.close()
	c.tidy(h)
	return err
}

// rewrite publishes a history that needs no new files.
func (c *Connector) rewrite(ctx context.Context, st state, h history, in intent, src *source) error {
	return c.publish(st.history, src, func(stage *staging) (err error) {
		stage.history, stage.intent = h, in
		if stage.like, err = os.Stat(c.dir.file(h.active().version)); err != nil {
			return err
		}
		return c.commit(ctx, stage)
	})
}

func (l layout) newStaging() (*staging, error) {
	s := &staging{into: l, dir: l.staging()}
	s.folders = []string{string(s.dir)}
	err := os.Mkdir(string(s.dir), 0o700)
	if errors.Is(err, fs.ErrExist) {
		err = fmt.Errorf("an earlier change could not be cleaned up, as a warning has said; check who owns %s", s.dir)
	}
	return s, err
}

// addFolder stages a version's folder with its SQL files, as far as the text is
// known. That of a backup's dev version is not.
func (s *staging) addFolder(e entry) error {
	if e.version.isDefault() {
		return nil
	}
	folder := s.dir.home(e.version)
	if err := os.Mkdir(folder, 0o700); err != nil {
		return err
	}
	s.folders, s.intent.Add = append(s.folders, folder), append(s.intent.Add, e.version.String())
	texts := map[string]string{}
	if e.declared && e.schemaSQL != "" {
		texts[migrationFile] = e.schemaSQL
	}
	if r := e.release; r != nil {
		if e.migrationHash == r.migrationHash {
			texts[migrationFile] = r.sql()
		}
		if e.seedHash == r.seedHash && r.SeedSQL != "" {
			texts[seedFile] = r.SeedSQL
		}
	}
	for name, text := range texts {
		if err := s.write(s.dir.path(e.version.String(), name), text); err != nil {
			return err
		}
	}
	return nil
}

// addFile returns the path at which the caller stages a version's database.
func (s *staging) addFile(v version) string {
	if v.isDefault() {
		s.intent.Add = append(s.intent.Add, defaultName)
	}
	s.files = append(s.files, s.dir.file(v))
	return s.dir.file(v)
}

func (s *staging) write(path, text string) error {
	s.files = append(s.files, path)
	return disk.WriteNew(path, text)
}

// commit makes the staged change the truth. It is not yet durable; see secure.
func (c *Connector) commit(ctx context.Context, s *staging) error {
	c.report.progress(phasePublish, s.history.activeName(), 0, 0)
	if err := c.stageRecords(context.WithoutCancel(ctx), s); err != nil {
		return err
	}
	failpoint("staged")
	if err := s.sync(); err != nil {
		return err
	}
	failpoint("synced")
	if err := s.moveIn(); err != nil {
		return err
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	if err := disk.Rename(s.dir.path(metadataFile), s.into.path(metadataFile)); err != nil {
		return err
	}
	failpoint("committed")
	return nil
}

// stageRecords writes the new metadata, its cache, and then the intent.
func (c *Connector) stageRecords(ctx context.Context, s *staging) error {
	path := s.dir.path(metadataFile)
	if err := c.writeMetadata(ctx, path, s.history); err != nil {
		return fmt.Errorf("writing %s: %w", metadataFile, err)
	}
	s.files = append(s.files, path)
	metadata, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	if err := s.write(s.dir.path(cacheFile), encodeCache(metadata, s.history)); err != nil {
		return err
	}
	encoded, err := json.Marshal(s.intent)
	if err != nil {
		return err
	}
	return s.write(s.dir.path(intentFile), string(encoded))
}

// sync gives everything staged its permissions and makes it durable. Only then
// may anything leave the staging directory, since the intent must outlast it.
func (s *staging) sync() error {
	for _, path := range s.files {
		if err := disk.Inherit(path, s.like); err != nil {
			return err
		}
	}
	for _, path := range s.folders {
		if err := disk.InheritDir(path, s.like); err != nil {
			return err
		}
	}
	return disk.SyncAll(append(append(s.files, s.folders...), string(s.into))...)
}

// moveIn moves the new versions into the directory, durably, so that the
// metadata never names what is not there.
func (s *staging) moveIn() error {
	added := versionsOf(s.intent.Add)
	for _, v := range added {
		if err := disk.Rename(s.dir.home(v), s.into.home(v)); err != nil {
			return err
		}
		failpoint("moved in")
	}
	if len(added) == 0 {
		return nil
	}
	defer failpoint("moves synced")
	return disk.Sync(string(s.into))
}
