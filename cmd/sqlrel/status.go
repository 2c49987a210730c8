package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/sqlrel/sqlrel"
)

// A report is what status prints. Its JSON form is an interface that scripts rely on.
type report struct {
	Version  string    `json:"version"`
	Path     string    `json:"path"`
	History  []version `json:"history"`
	Pending  []version `json:"pending"`
	Conflict string    `json:"conflict,omitempty"`
}

type version struct {
	Version     string    `json:"version"`
	Description string    `json:"description,omitempty"`
	Dev         bool      `json:"dev,omitempty"`
	Stamped     bool      `json:"stamped,omitempty"`
	At          time.Time `json:"at,omitzero"`
	Path        string    `json:"path,omitempty"`
	Size        int64     `json:"size,omitempty"`
}

func runStatus(ctx context.Context, in *invocation) error {
	connect, compared := in.connect, in.hasFolder() || in.IsSet("dir") || in.Bool("check")
	if compared {
		connect = in.connectWithReleases
	}
	c, err := connect(sqlrel.Config{Adopt: in.String("adopt")})
	if err != nil {
		return err
	}
	status, err := c.Status(ctx)
	if err != nil {
		return err
	}
	r := report{Version: status.Version, Path: status.Path, History: historyOf(status), Pending: []version{}}
	for _, pending := range status.Pending {
		r.Pending = append(r.Pending, version{Version: pending.Version, Description: pending.Description})
	}
	if compared && status.Conflict != nil {
		r.Conflict = strings.TrimPrefix(in.explain(status.Conflict).Error(), "sqlrel: ")
	}
	if in.Bool("json") {
		encoded, err := json.MarshalIndent(r, "", "  ")
		if err != nil {
			return err
		}
		in.printf("%s\n", encoded)
	} else {
		in.printf("%s", r.text(versionsOf(status), compared))
	}
	switch {
	case !in.Bool("check"):
	case r.Conflict != "":
		return errors.New("the history and the folder are in conflict")
	case len(r.Pending) > 0:
		return fmt.Errorf("%d release(s) pending", len(r.Pending))
	}
	return nil
}

func historyOf(status sqlrel.Status) []version {
	history := []version{}
	for _, a := range status.History {
		history = append(history, version{a.Version, a.Description, a.Dev, a.Stamped, a.At, a.Path, sizeOf(a.Path)})
	}
	return history
}

// versionsOf is historyOf with "default" in front, if that has a file.
func versionsOf(status sqlrel.Status) []version {
	path := status.Path
	if status.Version != "default" {
		path = filepath.Join(filepath.Dir(filepath.Dir(path)), "default.sqlite3")
	}
	if _, err := os.Stat(path); err != nil || status.Path == "" {
		return historyOf(status)
	}
	return append([]version{{Version: "default", Path: path, Size: sizeOf(path)}}, historyOf(status)...)
}

// sizeOf returns the size of a database with its write-ahead log.
func sizeOf(path string) (size int64) {
	for _, file := range []string{path, path + "-wal"} {
		if info, err := os.Stat(file); err == nil && path != "" {
			size += info.Size()
		}
	}
	return size
}

func (r report) text(versions []version, compared bool) string {
	var (
		table strings.Builder
		total int64
	)
	w := tabwriter.NewWriter(&table, 0, 0, 2, ' ', 0)
	fmt.Fprintln(w, "VERSION\tSTATE\tAPPLIED (UTC)\tFILE\tDESCRIPTION")
	for _, v := range versions {
		at, size := "-", "-"
		if !v.At.IsZero() {
			at = v.At.Format("2006-01-02 15:04")
		}
		if v.Path != "" {
			size, total = byteSize(v.Size), total+v.Size
		}
		fmt.Fprintf(w, "%s\t%s\t%s\t%s\t%s\n", v.Version, v.state(r.Version), at, size, v.Description)
	}
	for _, v := range r.Pending {
		fmt.Fprintf(w, "%s\tpending\t-\t-\t%s\n", v.Version, v.Description)
	}
	_ = w.Flush() // into memory
	var b strings.Builder
	if len(versions)+len(r.Pending) > 0 {
		for line := range strings.Lines(table.String() + "\n") {
			b.WriteString(strings.TrimRight(line, " \n") + "\n")
		}
	}
	pending := fmt.Sprintf("%d pending", len(r.Pending))
	if !compared {
		pending = "no folder of releases to compare with (--dir)"
	}
	if r.Version == "" {
		fmt.Fprintf(&b, "no database yet; %s\n", pending)
	} else {
		fmt.Fprintf(&b, "at %s; %s in kept files; %s\n", r.Version, byteSize(total), pending)
	}
	if r.Conflict != "" {
		fmt.Fprintf(&b, "conflict: %s\n", r.Conflict)
	}
	return b.String()
}

func (v version) state(active string) string {
	var words []string
	if v.Version == active {
		words = append(words, "active")
	}
	if v.Dev {
		words = append(words, "dev")
	}
	if v.Stamped {
		words = append(words, "stamped")
	}
	return cmp.Or(strings.Join(words, ", "), "applied")
}

func byteSize(n int64) string {
	size, units := float64(n), []string{"kB", "MB", "GB", "TB"}
	if n < 1000 {
		return fmt.Sprintf("%d B", n)
	}
	for size /= 1000; size >= 1000 && len(units) > 1; size /= 1000 {
		units = units[1:]
	}
	return fmt.Sprintf("%.1f %s", size, units[0])
}
