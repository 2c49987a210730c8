package sqlrel

// A Result is what an upgrade did.
type Result struct {
	From, To string    // as Status.Version, before and after
	Applied  []Applied // what the call added to the history
}

// An outcome is a change that has been published.
type outcome struct {
	from  string
	added history
}

func (o *outcome) result(now history, path func(version) string) Result {
	if o == nil {
		return Result{From: now.activeName(), To: now.activeName()}
	}
	return Result{From: o.from, To: now.activeName(), Applied: o.added.applied(path)}
}

// outcome returns what the plan, once it has been built, adds to a history.
func (p *plan) outcome(from history) *outcome {
	known := len(p.base)
	if from.isRecorded() {
		known = len(from) // that of a backup is copied, not added
	}
	return &outcome{from.activeName(), p.history()[known:]}
}
