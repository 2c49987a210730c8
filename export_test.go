package sqlrel

// SetFailpoint has fn called, by name, after each step that changes the disk.
func SetFailpoint(fn func(name string)) { failpoint = fn }
