// Command sqlrel inspects, migrates and restores the databases of programs that
// use the sqlrel driver. Run "sqlrel help" for its commands.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/urfave/cli/v3"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second Ctrl-C does not wait for the clean-up
	err := newCommand().Run(ctx, os.Args)
	switch {
	case errors.Is(err, context.Canceled):
		fmt.Fprintln(os.Stderr, "sqlrel: interrupted")
		os.Exit(130)
	case err != nil:
		fmt.Fprintln(os.Stderr, "sqlrel:", strings.TrimPrefix(err.Error(), "sqlrel: "))
		os.Exit(1)
	}
}

func newCommand() *cli.Command {
	toggle := func(name, usage string) cli.Flag { return &cli.BoolFlag{Name: name, Usage: usage, HideDefault: true} }
	adopt := func() cli.Flag {
		return &cli.StringFlag{Name: "adopt", Usage: "take a plain SQLite file to be at `VERSION`, default or auto"}
	}
	keep := func(required bool) cli.Flag {
		return &cli.IntFlag{Name: "keep", Usage: "keep `N` database files", Required: required, HideDefault: true}
	}
	return &cli.Command{
		Name:  "sqlrel",
		Usage: "migrate SQLite databases on a copy",
		Flags: []cli.Flag{&cli.StringFlag{Name: "dir", Value: "migrations", Usage: "the `FOLDER` of releases"}},
		Commands: []*cli.Command{
			command("new NAME", "create the next release file, in the folder's own style", runNew),
			command("status DSN", "show the history, pending releases and kept files", runStatus,
				toggle("json", "print JSON"), toggle("check", "fail if anything is pending or in conflict"), adopt()),
			command("migrate DSN", "apply the pending releases", runMigrate,
				toggle("dry-run", "run them on a copy that is thrown away"),
				&cli.StringFlag{Name: "target", Usage: "stop at `VERSION`"}, adopt(), keep(false)),
			command("verify DSN", "check integrity, foreign keys, hashes and the schema", runVerify),
			command("diff SCHEMA.sql", "print the migration from the releases to a schema", runDiff,
				toggle("allow-unsafe", "print it even if it could lose data")),
			command("dev DSN FILE", "apply a release file as a dev version", runDev),
			command("rollback DSN VERSION", "remove the dev versions above a version", runRollback),
			command("restore DSN VERSION", "make a kept version active again", runRestore, toggle("yes", "do not ask")),
			command("prune DSN", "remove old database files", runPrune, keep(true)),
			command("export DSN FILE", "write a consistent plain copy", runExport),
			command("path DSN", "print the active file, for the sqlite3 shell", runPath),
		},
		Action: func(_ context.Context, cmd *cli.Command) error {
			if cmd.Args().Present() {
				return fmt.Errorf("unknown command %q; see \"sqlrel help\"", cmd.Args().First())
			}
			return cli.ShowRootCommandHelp(cmd)
		},
		OnUsageError:   usageError,
		ExitErrHandler: func(context.Context, *cli.Command, error) {}, // main reports it
	}
}

// command returns a subcommand that takes exactly the arguments in its synopsis.
func command(synopsis, usage string, run func(context.Context, *invocation) error, flags ...cli.Flag) *cli.Command {
	name, args, _ := strings.Cut(synopsis, " ")
	return &cli.Command{
		Name: name, ArgsUsage: args, Usage: usage, Flags: flags, OnUsageError: usageError, HideHelpCommand: true,
		Action: func(ctx context.Context, cmd *cli.Command) error {
			if cmd.NArg() != len(strings.Fields(args)) || cmd.Args().First() == "" {
				return fmt.Errorf("usage: sqlrel %s", synopsis)
			}
			in := newInvocation(cmd)
			defer in.close()
			return in.explain(run(ctx, in))
		},
	}
}

func usageError(_ context.Context, cmd *cli.Command, err error, _ bool) error {
	return fmt.Errorf("%w; see \"%s --help\"", err, cmd.FullName())
}
