package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path"
	"path/filepath"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/sqlrel/sqlrel/internal/folder"
)

func runNew(_ context.Context, in *invocation) error {
	words := strings.FieldsFunc(in.arg(0), func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) })
	if len(words) == 0 {
		return errors.New("the name needs a letter or a digit")
	}
	dir := in.String("dir")
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return err
	}
	f, err := folder.Read(os.DirFS(dir), ".")
	if err != nil {
		return fmt.Errorf("in %s: %w", dir, err)
	}
	name, text := nextFile(f.Releases, strings.Join(words, "_"), time.Now().UTC())
	file := filepath.Join(dir, f.Dir, name)
	if err := os.MkdirAll(filepath.Dir(file), 0o777); err != nil {
		return err
	}
	out, err := os.OpenFile(file, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return err
	}
	_, err = out.WriteString(text)
	if err := cmp.Or(err, out.Close()); err != nil {
		return err
	}
	in.printf("%s\n", file)
	return nil
}

// nextFile returns the name and first text of a release after the given ones,
// in the style of the last.
func nextFile(releases []folder.Release, name string, now time.Time) (file, text string) {
	if len(releases) == 0 {
		return "1.0.0_" + name + ".sql", ""
	}
	last := releases[len(releases)-1]
	stem := nextPrefix(last.Name, now) + name
	switch {
	case last.SQL == nil:
		return stem + ".sql", ""
	case last.Declared: // to be edited; what was allowed once is not allowed for good
		for line := range strings.Lines(last.SQL.Text) {
			if !strings.Contains(strings.ToLower(line), "sqlrel:") {
				text += line
			}
		}
	case last.SQL.Tool != folder.NoTool: // with no down section, for SQL to be added to by mistake
		text = string(last.SQL.Tool) + "\n"
	}
	switch base := strings.ToLower(path.Base(last.SQL.Path)); {
	case folder.InOwnFolder(base):
		return stem + "/" + base, text
	case last.Declared:
		return stem + ".schema.sql", text
	case strings.HasSuffix(base, ".up.sql"):
		return stem + ".up.sql", text
	}
	return stem + ".sql", text
}

// nextPrefix returns the next version as it is written, with its separator.
func nextPrefix(last folder.Name, now time.Time) string {
	const stampLayout = "20060102150405"
	n := last.Version[0]
	stamp, _ := strconv.ParseUint(now.Format(stampLayout), 10, 64)
	switch last.Style {
	case folder.Semantic:
		return fmt.Sprintf("%d.%d.0_", n, last.Version[1]+1)
	case folder.Flyway:
		return fmt.Sprintf("V%d__", n+1)
	case folder.Dated:
		s := fmt.Sprintf("%014d", max(stamp, n+1))
		return s[:4] + "-" + s[4:6] + "-" + s[6:8] + "-" + s[8:] + "_"
	}
	switch len(strconv.FormatUint(n, 10)) {
	case len(stampLayout):
		n = max(stamp-1, n)
	case 10: // Unix time
		n = max(uint64(now.Unix())-1, n)
	}
	return fmt.Sprintf("%0*d_", len(last.Prefix), n+1)
}
