// Package compat tests sqlrel with real clients, other drivers and the databases
// of other migration tools. It is a module of its own, so that users of sqlrel
// inherit none of them.
package compat
