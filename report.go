package sqlrel

import (
	"cmp"
	"log/slog"
)

// The phases of Progress.
const (
	phaseWait    = "wait"
	phaseCopy    = "copy"
	phaseApply   = "apply"
	phaseCheck   = "check"
	phasePublish = "publish"
)

// A reporter tells the user what is going on.
type reporter struct {
	database   string
	logger     *slog.Logger
	onProgress func(Progress)
}

// silent is for work on the side, such as a replay.
var silent = reporter{logger: slog.New(slog.DiscardHandler)}

func (r reporter) warn(message string, attrs ...any) {
	cmp.Or(r.logger, slog.Default()).With("database", r.database).Warn("sqlrel: "+message, attrs...)
}

func (r reporter) warnAll(messages []string) {
	for _, message := range messages {
		r.warn(message)
	}
}

func (r reporter) info(message string, attrs ...any) {
	if r.logger != nil {
		r.logger.With("database", r.database).Info("sqlrel: "+message, attrs...)
	}
}

func (r reporter) progress(phase, version string, done, total int64) {
	if r.onProgress != nil {
		r.onProgress(Progress{phase, version, done, total})
	}
}

// failpoint is called by name after each step that changes the disk. Only this
// package's tests replace it, to die there.
var failpoint = func(string) {}
