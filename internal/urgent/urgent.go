// Package urgent marks the context of a cancel, so that the reads it needs do not queue behind other reads either.
package urgent

import "context"

type key struct{}

// Mark makes every request under ctx urgent.
func Mark(ctx context.Context) context.Context { return context.WithValue(ctx, key{}, true) }

// Marked reports whether ctx comes from Mark.
func Marked(ctx context.Context) bool { return ctx.Value(key{}) != nil }
