package tracker

import (
	"errors"
	"fmt"
	"net/http"

	"github.com/bourse/bourse/exchange"
)

var (
	// ErrBehind means that a quote has traded since the last fill that the caller has counted, and was not topped up.
	// Count the fills, and quote again.
	ErrBehind = errors.New("it has traded since the last fill that you counted")
	// ErrLeaseLost means that the store is no longer this tracker's: another replica has it, or it has lost writes. The
	// tracker has stopped. Close it, and open another to wait for the next turn.
	ErrLeaseLost = errors.New("the tracker has lost its lease on the store")
	// ErrClosed means that Close has been called.
	ErrClosed = errors.New("the tracker is closed")
)

// refusef is an error of a call that has sent no order.
func refusef(kind error, format string, args ...any) error {
	return &exchange.Error{Op: "tracker", Kind: kind, Message: fmt.Sprintf(format, args...), NoEffect: true}
}

// storeFailed is the error of a call that has sent no order because of the store.
func storeFailed(what string, cause error) error {
	if errors.Is(cause, ErrLeaseLost) {
		return cause
	}
	return &exchange.Error{Op: "tracker", Message: what, Err: cause, NoEffect: true}
}

// detailsOf gives the *exchange.Error in err, or an empty one.
func detailsOf(err error) *exchange.Error {
	if e, ok := errors.AsType[*exchange.Error](err); ok {
		return e
	}
	return &exchange.Error{}
}

// lasting reports whether trying again will not help. A refusal with no code of the exchange's may be the page of a proxy
// on the way, and a key that is blamed for its nonces may only have had a few requests overtake one another.
func lasting(err error) bool {
	if errors.Is(err, exchange.ErrAuth) || errors.Is(err, exchange.ErrPermission) {
		e := detailsOf(err)
		isBare := e.Status != 0 && (e.Code == "" || e.Code == http.StatusText(e.Status))
		return e.RetryAfter == 0 && !isBare && !errors.Is(err, exchange.ErrClockSkew)
	}
	return errors.Is(err, exchange.ErrInvalid) || errors.Is(err, exchange.ErrHistoryTruncated) ||
		errors.Is(err, errors.ErrUnsupported)
}
