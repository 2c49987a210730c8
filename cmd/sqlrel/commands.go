package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/sqlrel/sqlrel"
)

func runMigrate(ctx context.Context, in *invocation) error {
	c, err := in.connectWithReleases(sqlrel.Config{Target: in.String("target"), Adopt: in.String("adopt"), Keep: in.Int("keep")})
	if err != nil {
		return err
	}
	migrate, ran, stamped, end := c.Migrate, "applied", "stamped", "now at %s\n"
	if in.Bool("dry-run") {
		migrate, ran, stamped, end = c.DryRun, "would apply", "would stamp", "the dry run reached %s; nothing was changed\n"
	}
	before, _ := c.Status(ctx) // migrate reports any error
	result, err := migrate(ctx)
	if err != nil {
		return err
	}
	after, _ := c.Status(ctx)
	for i, was := range before.History {
		if was.Dev && i < len(after.History) && !after.History[i].Dev {
			in.printf("promoted %s\n", was.Version)
		}
	}
	for _, applied := range result.Applied {
		verb := ran
		if applied.Stamped {
			verb = stamped
		}
		in.printf("%s\n", strings.TrimSpace(verb+" "+applied.Version+" "+applied.Description))
	}
	if len(result.Applied) == 0 {
		end = "up to date at %s\n"
	}
	in.printf(end, result.To)
	return nil
}

func runVerify(ctx context.Context, in *invocation) error {
	c, err := in.connectWithReleases(sqlrel.Config{})
	if err == nil {
		err = c.Verify(ctx)
	}
	if err == nil {
		in.printf("ok\n")
	}
	return err
}

func runRollback(ctx context.Context, in *invocation) error {
	c, err := in.connect(sqlrel.Config{})
	if err == nil {
		err = c.Rollback(ctx, in.arg(1))
	}
	if err == nil {
		in.printf("now at %s\n", in.arg(1))
	}
	return err
}

func runRestore(ctx context.Context, in *invocation) error {
	target := in.arg(1)
	c, status, err := in.existing(ctx)
	if err != nil && !errors.Is(err, sqlrel.ErrCorrupt) { // a lost active file is a reason to restore
		return err
	}
	versions := versionsOf(status)
	to := slices.IndexFunc(versions, func(v version) bool { return v.Version == target && v.Path != "" })
	if err != nil || to >= 0 && target != status.Version { // or Restore will say why not
		left := "every version above it"
		if err == nil {
			left = versionList(versions[to+1:])
		}
		in.printf("This makes %s active again, as it was when it was left.\nLeft behind in abandoned/, with all that was written since: %s\n", target, left)
		if err := in.confirm(ctx); err != nil {
			return err
		}
	}
	if err := c.Restore(ctx, target); err != nil {
		return err
	}
	in.printf("now at %s; deploy the program of that version, or the newer releases will run again\n", target)
	return nil
}

func versionList(versions []version) string {
	names := make([]string, len(versions))
	for i, v := range versions {
		names[i] = v.Version
	}
	return strings.Join(names, ", ")
}

func (in *invocation) confirm(ctx context.Context) error {
	if in.Bool("yes") {
		return nil
	}
	fmt.Fprint(os.Stderr, "Go on? [y/N] ")
	answer := make(chan string, 1)
	go func() {
		line, _ := bufio.NewReader(os.Stdin).ReadString('\n') // no answer is no
		answer <- strings.ToLower(strings.TrimSpace(line))
	}()
	select {
	case <-ctx.Done():
		return ctx.Err()
	case text := <-answer:
		if text == "y" || text == "yes" {
			return nil
		}
		return errors.New("nothing was changed; answer y, or pass --yes")
	}
}

func runPrune(ctx context.Context, in *invocation) error {
	if in.Int("keep") < 1 {
		return errors.New("--keep must be at least 1, for the active file")
	}
	c, status, err := in.existing(ctx)
	if err != nil {
		return err
	}
	before := versionsOf(status)
	if err := c.Prune(ctx, in.Int("keep")); err != nil {
		return err
	}
	var freed int64
	for _, v := range before {
		if _, err := os.Stat(v.Path); v.Path != "" && err != nil {
			in.printf("removed the file of %s\n", v.Version)
			freed += v.Size
		}
	}
	in.printf("freed %s\n", byteSize(freed))
	return nil
}

func runExport(ctx context.Context, in *invocation) error {
	c, err := in.connect(sqlrel.Config{})
	if err == nil {
		err = c.Export(ctx, in.arg(1))
	}
	if err == nil {
		in.printf("exported to %s\n", in.arg(1))
	}
	return err
}

func runPath(ctx context.Context, in *invocation) error {
	_, status, err := in.existing(ctx)
	if err == nil {
		in.printf("%s\n", status.Path)
	}
	return err
}
