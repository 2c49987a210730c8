package main

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"os"
	"strings"
	"sync"
	"time"

	"golang.org/x/term"

	"github.com/sqlrel/sqlrel"
)

// A display shows long work: as a bar on a terminal, and as lines elsewhere. It
// draws on a timer, so quick work shows nothing and a long statement still does.
type display struct {
	out   io.Writer
	width int // of the terminal, or 0
	stop  func()

	mu      sync.Mutex
	current sqlrel.Progress
	since   time.Time // when the work began
	shown   string
}

const quick = 300 * time.Millisecond

func newDisplay(out *os.File) *display {
	d := &display{out: out}
	interval := time.Second
	if width, _, err := term.GetSize(int(out.Fd())); err == nil && width > 0 && os.Getenv("TERM") != "dumb" {
		d.width, interval = width, 80*time.Millisecond
	}
	ticker, done := time.NewTicker(interval), make(chan struct{})
	d.stop = func() {
		ticker.Stop()
		close(done)
		d.idle()
	}
	go func() {
		for {
			select {
			case now := <-ticker.C:
				d.draw(now)
			case <-done:
				return
			}
		}
	}()
	return d
}

func (d *display) update(p sqlrel.Progress) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.current.Phase == "" {
		d.since = time.Now()
	}
	d.current = p
}

func (d *display) draw(now time.Time) {
	d.mu.Lock()
	defer d.mu.Unlock()
	p, elapsed := d.current, now.Sub(d.since)
	if p.Phase == "" || elapsed < quick {
		return
	}
	line := strings.TrimSpace(p.Phase + " " + p.Version)
	if p.Phase == "wait" {
		line = "waiting for others to finish with the database"
	}
	if p.Total > 0 {
		const cells = 24
		if filled := int(cells * p.Done / p.Total); d.width > 0 {
			line += " [" + strings.Repeat("#", filled) + strings.Repeat("-", cells-filled) + "]"
		}
		line += fmt.Sprintf(" %d%% of %s", 100*p.Done/p.Total, byteSize(p.Total))
	}
	if d.width > 0 {
		line += fmt.Sprintf("  %ds", int(elapsed.Seconds()))
		line = line[:min(len(line), d.width-1)]
		fmt.Fprintf(d.out, "\r%-*s", len(d.shown), line)
	} else if line != d.shown {
		fmt.Fprintln(d.out, line)
	}
	d.shown = line
}

// idle ends the showing of work, until there is more.
func (d *display) idle() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.current = sqlrel.Progress{}
	d.erase()
}

func (d *display) erase() {
	if d.width > 0 && d.shown != "" {
		fmt.Fprintf(d.out, "\r%*s\r", d.width-1, "")
		d.shown = ""
	}
}

// println prints a message, clear of the bar.
func (d *display) println(message string) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.erase()
	fmt.Fprintln(d.out, message)
}

// A logHandler prints the library's warnings for a person, and on request the
// statements that it plans. It drops what With adds: the name of the one database.
type logHandler struct {
	display *display
	plans   bool
}

func (logHandler) Enabled(context.Context, slog.Level) bool { return true }
func (h logHandler) WithAttrs([]slog.Attr) slog.Handler     { return h }
func (h logHandler) WithGroup(string) slog.Handler          { return h }

func (h logHandler) Handle(_ context.Context, r slog.Record) error {
	message, attrs := "warning: "+strings.TrimPrefix(r.Message, "sqlrel: "), map[string]string{}
	r.Attrs(func(attr slog.Attr) bool {
		message += fmt.Sprintf(" (%s: %s)", attr.Key, attr.Value)
		attrs[attr.Key] = attr.Value.String()
		return true
	})
	if r.Level >= slog.LevelWarn {
		h.display.println(message)
	} else if h.plans && attrs["statement"] != "" {
		h.display.println(attrs["version"] + ": " + attrs["statement"] + ";")
	}
	return nil
}
