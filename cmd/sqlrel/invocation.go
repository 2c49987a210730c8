package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"

	"github.com/urfave/cli/v3"

	"github.com/sqlrel/sqlrel"
)

// An invocation is one run of a subcommand.
type invocation struct {
	*cli.Command
	display    *display
	connectors []*sqlrel.Connector
}

func newInvocation(cmd *cli.Command) *invocation {
	return &invocation{Command: cmd, display: newDisplay(os.Stderr)}
}

func (in *invocation) close() {
	for _, c := range in.connectors {
		_ = c.Close() // it has handed out nothing that could fail to close
	}
	in.display.stop()
}

func (in *invocation) arg(i int) string { return in.Args().Get(i) }

// printf prints a result.
func (in *invocation) printf(format string, args ...any) {
	in.display.idle()
	fmt.Printf(format, args...)
}

// connect returns a connector for the DSN that is the first argument.
func (in *invocation) connect(cfg sqlrel.Config) (*sqlrel.Connector, error) {
	return in.connectTo(in.arg(0), cfg)
}

func (in *invocation) connectTo(dsn string, cfg sqlrel.Config) (*sqlrel.Connector, error) {
	cfg.Progress, cfg.Logger = in.display.update, slog.New(logHandler{in.display, in.Bool("dry-run")})
	c, err := sqlrel.NewConnector(dsn, cfg)
	if err == nil {
		in.connectors = append(in.connectors, c)
	}
	return c, err
}

// connectWithReleases is connect with the releases of the folder.
func (in *invocation) connectWithReleases(cfg sqlrel.Config) (*sqlrel.Connector, error) {
	cfg.Registry = new(sqlrel.Registry)
	if !in.hasFolder() {
		return nil, fmt.Errorf("there is no folder %s; name the folder of releases with --dir", in.String("dir"))
	}
	if filepath.Clean(in.arg(0)) == filepath.Clean(in.String("dir")) {
		return nil, fmt.Errorf("%s is the folder of releases; the argument is the database's path", in.arg(0))
	}
	if err := cfg.Registry.AddFS(rooted(in.String("dir"))); err != nil {
		return nil, err
	}
	return in.connect(cfg)
}

func (in *invocation) hasFolder() bool {
	_, err := os.Stat(in.String("dir"))
	return !errors.Is(err, fs.ErrNotExist)
}

// existing returns a connector without releases, and the status of a database
// that must exist.
func (in *invocation) existing(ctx context.Context) (*sqlrel.Connector, sqlrel.Status, error) {
	c, err := in.connect(sqlrel.Config{})
	if err != nil {
		return nil, sqlrel.Status{}, err
	}
	status, err := c.Status(ctx)
	if err == nil && status.Version == "" {
		err = fmt.Errorf("there is no database at %s", in.arg(0))
	}
	return c, status, err
}

// explain adds what the library cannot know: that its releases came from a folder.
func (in *invocation) explain(err error) error {
	if errors.Is(err, sqlrel.ErrMissing) || errors.Is(err, sqlrel.ErrNewer) && in.String("target") == "" {
		return fmt.Errorf("%w\nthis command knows only the releases in %s (--dir); if the database has releases written in Go, only the program that registers them can do this", err, in.String("dir"))
	}
	if errors.Is(err, sqlrel.ErrUnmanaged) && in.Name == "migrate" && !in.IsSet("adopt") {
		return fmt.Errorf("%w\nthe flag for rel_adopt is --adopt", err)
	}
	return err
}

// rooted returns a file system and the name of path in it, such that messages
// show as much of the path as they can.
func rooted(path string) (fs.FS, string) {
	if path = filepath.Clean(path); filepath.IsLocal(path) {
		return os.DirFS("."), filepath.ToSlash(path)
	}
	if abs, err := filepath.Abs(path); err == nil {
		path = abs
	}
	return os.DirFS(filepath.Dir(path)), filepath.Base(path)
}
