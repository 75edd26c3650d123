package exchange

import (
	"fmt"
	"strings"
	"sync/atomic"
	"time"

	"github.com/shopspring/decimal"
)

// Pending is a prepared order: its identity, and the deadline after which it is never sent. Save its text before
// [Client.Submit], and after a crash give it to [Client.Resolve].
//
// The text is versioned, holds no secret, and is safe in a shell, a URL or JSON. It is tied to its provider and account.
// Copies of a Pending are the same Pending; one read back from text is never sent. If the exchange answers Submit with
// a code that leaves doubt, such as its own timeout, the text gains that answer: save it again.
type Pending struct{ s *submission }

// submission is a Pending's one trip to the exchange. Its states are explained at the top of order_resolve.go.
type submission struct {
	saved
	request OrderRequest
	// before is set if the request amends an order in place. It has the terms that the order had.
	before *OrderRequest

	state atomic.Int32
	// shared says that someone other than the call that sends it can ask for the outcome, which is otherwise not kept.
	shared  bool
	outcome atomic.Pointer[outcome]
	doubt   atomic.Pointer[doubt]
	// left is the amount of an order that follows a cancelled one: the total, less what that one filled.
	left atomic.Pointer[decimal.Decimal]

	// These are unset when it was read from text.
	market   *Market
	prepared any
	made     timestamp
}

// The states of a submission.
const (
	stateUnsettled int32 = iota // sent, or read from text, and its outcome not known
	stateUnsent
	stateSettled
)

// outcome is how a submission ended: with an order, or refused.
type outcome struct {
	order   Order
	refusal *Error
}

// doubt is why a submission's outcome was unknown at first. It is part of the saved text.
type doubt struct {
	Reason   string `json:"reason,omitzero"`
	Code     string `json:"code,omitzero"`
	TimedOut bool   `json:"timed_out,omitzero"`
}

func doubtOf(cause *Error) *doubt {
	reason := Error{Message: cause.Message, Err: cause.Err, Status: cause.Status}
	text := strings.TrimSpace(reason.Error())
	if text == "" {
		text = "no reason was given"
	}
	return &doubt{Reason: fmt.Sprintf("%.200s", text), Code: fmt.Sprintf("%.60s", cause.Code), TimedOut: cause.TimedOut}
}

// IsZero reports whether p is the zero Pending, which stands for no order.
func (p Pending) IsZero() bool { return p.s == nil }

// Provider is the name of the provider that p was prepared for.
func (p Pending) Provider() string {
	if p.s == nil {
		return ""
	}
	return p.s.Provider
}

// Request is the order, with its symbol resolved and its client id set.
func (p Pending) Request() OrderRequest {
	if p.s == nil {
		return OrderRequest{}
	}
	return p.s.request
}

// Deadline is the time on the provider's clock after which the order is never sent.
func (p Pending) Deadline() time.Time {
	if p.s == nil {
		return time.Time{}
	}
	return p.s.deadline()
}

func (s *submission) notBefore() time.Time { return time.UnixMilli(s.NotBefore).UTC() }
func (s *submission) deadline() time.Time  { return time.UnixMilli(s.Deadline).UTC() }

// amends reports whether s changes an order in place, rather than placing one.
func (s *submission) amends() bool { return s.before != nil }

// timedOut reports whether the exchange answered s with a timeout of its own.
func (s *submission) timedOut() bool {
	d := s.doubt.Load()
	return d != nil && d.TimedOut
}

// amount is the amount that the exchange is sent.
func (s *submission) amount() decimal.Decimal {
	left := s.left.Load()
	if left != nil {
		return *left
	}
	return s.request.Amount
}

// placement is s as the driver gets it. An order that follows a cancelled one is, to the driver, like any other.
func (s *submission) placement() Placement {
	p := Placement{OrderRequest: s.request, NotBefore: s.notBefore(), Deadline: s.deadline(), Prepared: s.prepared}
	if !s.amends() {
		p.Replaces, p.Amount = "", s.amount()
	}
	return p
}
