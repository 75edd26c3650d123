package exchange

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"
)

// The kinds of failure, for errors.Is. What a provider cannot do is errors.ErrUnsupported.
var (
	// ErrAuth means that the key, signature or token is missing or was refused.
	ErrAuth = errors.New("authentication failed")
	// ErrPermission means that the key, account, address or country is not allowed to do this.
	ErrPermission = errors.New("not permitted")
	// ErrRateLimited means too many calls, or a ban. See Error.RetryAfter.
	ErrRateLimited = errors.New("rate limited")
	// ErrClockSkew means that the provider kept refusing the request's time, even after its clock was read.
	ErrClockSkew = errors.New("clock out of step with the provider")
	// ErrInvalid means that the request is wrong, and will be wrong again.
	ErrInvalid = errors.New("invalid request")
	// ErrNotFound means that the provider shows no such order or record.
	ErrNotFound = errors.New("not found")
	// ErrInsufficientFunds means that the balance does not cover the request.
	ErrInsufficientFunds = errors.New("insufficient funds")
	// ErrWouldTake means that a post-only order was refused because it would have traded at once.
	ErrWouldTake = errors.New("the post-only order would take")
	// ErrUnavailable means that the provider could not be reached, or cannot serve the call now.
	ErrUnavailable = errors.New("provider unavailable")
	// ErrBadResponse means that the reply was not what the provider's protocol promises.
	ErrBadResponse = errors.New("bad response")
	// ErrHistoryTruncated means that the range begins before the oldest row that the provider keeps.
	ErrHistoryTruncated = errors.New("history truncated")
	// ErrInterrupted means that a stream is down and is trying again: keep looping. Such an error also matches its
	// cause, so test for this kind first.
	ErrInterrupted = errors.New("stream interrupted")
	// ErrOutcomeUnknown means that a write may have taken effect. Such an error matches nothing else, not even its
	// cause, so that a loop that retries on ErrUnavailable or a timeout cannot repeat the write.
	ErrOutcomeUnknown = errors.New("outcome unknown")
	// ErrNotPlaced means that a pending order does not exist and never will.
	ErrNotPlaced = errors.New("order not placed")
	// ErrStale comes beside another kind when a prepared order's deadline or fee lapsed before it took effect.
	// PlaceOrder then prepares it again by itself; after Submit, that is up to the caller.
	ErrStale = errors.New("the prepared order went stale")
)

// Error is every failure of a call. Match it with errors.Is against the kinds above, or against its cause.
type Error struct {
	Provider string
	Op       string
	Kind     error  // one of the kinds above, errors.ErrUnsupported, or nil if none fits
	Status   int    // the HTTP status; 0 if there was no reply
	Code     string // the provider's own
	Message  string // the provider's, or ours
	Err      error  // the cause, such as context.Canceled or a net error

	// RetryAfter is how long the provider asks for quiet. For an order whose outcome is unknown, it is how long
	// until absence can be proved, if it ever can.
	RetryAfter time.Duration
	// NoEffect is a Driver's word that the request provably changed nothing; without it, the failure of a write becomes
	// ErrOutcomeUnknown. Callers go by that kind instead.
	NoEffect bool
	// TimedOut is a Driver's word that the exchange itself reported a timeout, by a code of its own. The request may
	// then be queued inside it, so an order is given longer to appear.
	TimedOut bool
	// Pending is for Resolve, when an order's outcome is unknown.
	Pending Pending
	// Candidates are the orders that could be the one whose outcome is unknown.
	Candidates []Order
	// Replaced is, after a replacement that failed or is in doubt, the old order as last seen. It may have been
	// cancelled. Its ID is empty if it was not read.
	Replaced Order
}

// Error gives the provider, the operation and what went wrong.
func (e *Error) Error() string {
	var parts []string
	add := func(s string) {
		if s != "" {
			parts = append(parts, s)
		}
	}
	add(e.Provider)
	add(e.Op)
	// Our own refusal of an argument reads best bare.
	if e.Kind != nil && (!e.is(ErrInvalid) || e.Message == "" || e.Status != 0) {
		add(e.Kind.Error())
	}
	add(e.Message)
	if e.Err != nil {
		add(e.Err.Error())
	}
	text := strings.Join(parts, ": ")

	parts = parts[:0]
	if e.Code != "" {
		add("code " + e.Code)
	}
	if e.Status != 0 && e.Status != 200 {
		add("HTTP " + strconv.Itoa(e.Status))
	}
	if e.RetryAfter > 0 {
		add("retry after " + e.RetryAfter.Round(time.Millisecond).String())
	}
	if len(parts) > 0 {
		text += " (" + strings.Join(parts, ", ") + ")"
	}
	return text
}

// Is reports whether target is the error's kind.
func (e *Error) Is(target error) bool { return e.Kind != nil && e.is(target) }

// Unwrap gives the cause, unless the outcome is unknown.
func (e *Error) Unwrap() error {
	if e.is(ErrOutcomeUnknown) {
		return nil
	}
	return e.Err
}

func (e *Error) is(kind error) bool { return errors.Is(e.Kind, kind) }

// refusef is a refusal of our own, made before anything was sent.
func refusef(kind error, format string, args ...any) *Error {
	return &Error{Kind: kind, Message: fmt.Sprintf(format, args...), NoEffect: true}
}

// asError gives an *Error for err that the caller may change. It is a copy, since one failed load is shared by all
// who waited for it.
func asError(err error) *Error {
	var e *Error
	if !errors.As(err, &e) {
		return &Error{Err: err}
	}
	clone := *e
	text := wrapping(err, e)
	if text != "" {
		clone.Message = join(text, e.Message)
	}
	return &clone
}

// wrapping gives the text that a driver has put around an *Error, as with fmt.Errorf.
func wrapping(outer error, inner *Error) string {
	if outer == error(inner) { //nolint:errorlint // the question is whether it was wrapped
		return ""
	}
	before, after, _ := strings.Cut(outer.Error(), inner.Error())
	const joints = ":;, \n"
	return strings.TrimSpace(strings.Trim(before, joints) + " " + strings.Trim(after, joints))
}

// verdict turns the failure of a write into one of its two meanings: it had no effect, or the outcome is unknown.
func verdict(err error) *Error {
	e := asError(err)
	if !e.NoEffect || e.is(ErrOutcomeUnknown) {
		e.Kind, e.NoEffect = ErrOutcomeUnknown, false
	}
	return e
}
