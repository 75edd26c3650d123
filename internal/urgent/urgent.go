// Package urgent marks the context of a cancel, so that the reads it needs do not queue behind other reads either,
// and holds the share of a rate limit that is kept for cancels.
package urgent

import "context"

type key struct{}

// Mark makes every request under ctx urgent.
func Mark(ctx context.Context) context.Context { return context.WithValue(ctx, key{}, true) }

// Marked reports whether ctx comes from Mark.
func Marked(ctx context.Context) bool { return ctx.Value(key{}) != nil }

// Ceiling is how much of a limit a request of this weight may fill. The last tenth is kept for urgent ones.
func Ceiling(limit, weight int, isUrgent bool) int {
	if isUrgent {
		return limit
	}
	return max(limit-max(1, limit/10), weight)
}
