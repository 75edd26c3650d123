package exchange

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"hash/crc32"
	"strings"
	"sync/atomic"
	"time"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/internal/num"
)

// Pending is a prepared order: its identity, and the deadline after which it is never sent. Save its text before
// [Client.Submit], and after a crash give it to [Client.Resolve].
//
// The text is versioned, holds no secret, and is safe in a shell, a URL or JSON. It is tied to its provider and account.
// Copies of a Pending are the same Pending; one read back from text is never sent.
type Pending struct{ s *submission }

// submission is a Pending's one trip to the exchange.
type submission struct {
	saved
	request OrderRequest
	state   atomic.Int32
	outcome atomic.Pointer[outcome]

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

// saved is version 1 of a Pending's text. Users store it: fields may be added, but never changed or removed.
type saved struct {
	Provider  string `json:"provider"`
	Account   string `json:"account"`
	Nonce     string `json:"nonce"`
	MarketID  string `json:"market"`
	NotBefore int64  `json:"not_before"` // Unix milliseconds on the provider's clock
	Deadline  int64  `json:"deadline"`
	// OrderID is set where the id follows from the order's contents.
	OrderID string `json:"order_id,omitempty"`
	// Labelled says that the caller chose the client id, so other orders may have it.
	Labelled bool `json:"labelled,omitempty"`
	// Twins are earlier orders with the same client id and terms. Contested says that there may be more.
	Twins     []string `json:"twins,omitempty"`
	Contested bool     `json:"contested,omitempty"`
}

// savedText is saved with the order's terms, spelled out so that the format does not move when OrderRequest does.
type savedText struct {
	saved
	Symbol      string      `json:"symbol"`
	Side        Side        `json:"side"`
	Type        OrderType   `json:"type"`
	Amount      string      `json:"amount"`
	QuoteAmount string      `json:"quote_amount"`
	Price       string      `json:"price"`
	TimeInForce TimeInForce `json:"time_in_force,omitempty"`
	PostOnly    bool        `json:"post_only,omitempty"`
	ClientID    string      `json:"client_id,omitempty"`
}

// The text is the prefix, the JSON of savedText in base64url, a dot, and the CRC-32 of all before that dot. The
// checksum matters: a damaged client id would be looked up in vain and "proved" absent.
const (
	pendingFamily = "bourse"
	pendingPrefix = pendingFamily + "1."
	pendingNone   = pendingPrefix + "none"
	maxPending    = 16 << 10
)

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

// String gives the text of MarshalText.
func (p Pending) String() string {
	if p.s == nil {
		return pendingNone
	}
	r := p.s.request
	body, _ := json.Marshal(savedText{ // plain fields: it cannot fail
		saved: p.s.saved, Symbol: r.Symbol, Side: r.Side, Type: r.Type,
		Amount: num.Text(r.Amount), QuoteAmount: num.Text(r.QuoteAmount), Price: num.Text(r.Price),
		TimeInForce: r.TimeInForce, PostOnly: r.PostOnly, ClientID: r.ClientID,
	})
	return withChecksum(pendingPrefix + base64.RawURLEncoding.EncodeToString(body))
}

func withChecksum(text string) string {
	return fmt.Sprintf("%s.%08x", text, crc32.ChecksumIEEE([]byte(text)))
}

// MarshalText gives the text to save. Every later release reads it.
func (p Pending) MarshalText() ([]byte, error) { return []byte(p.String()), nil }

// UnmarshalText reads what MarshalText gave, with any white space around it. Damaged text is ErrInvalid.
func (p *Pending) UnmarshalText(text []byte) error {
	if len(text) > maxPending {
		return refusef(ErrInvalid, "this is no pending order: the text is over %d bytes long", maxPending)
	}
	whole := strings.TrimSpace(string(text))
	if whole == pendingNone {
		*p = Pending{}
		return nil
	}
	if !strings.HasPrefix(whole, pendingPrefix) {
		if strings.HasPrefix(whole, pendingFamily) && strings.Contains(whole, ".") {
			return refusef(ErrInvalid, "the pending order has a format from a later release: upgrade to read it")
		}
		return refusef(ErrInvalid, "this is no pending order: the text does not begin with %q", pendingPrefix)
	}
	s, ok := parsePending(whole)
	if !ok {
		return refusef(ErrInvalid, "the pending order's text is damaged or cut short")
	}
	*p = Pending{s}
	return nil
}

func parsePending(whole string) (*submission, bool) {
	encoded, _, _ := strings.Cut(strings.TrimPrefix(whole, pendingPrefix), ".")
	body, err := base64.RawURLEncoding.DecodeString(encoded)
	var t savedText
	if err != nil || withChecksum(pendingPrefix+encoded) != whole || json.Unmarshal(body, &t) != nil {
		return nil, false
	}
	ok := t.Provider != "" && t.Nonce != "" && t.MarketID != "" && 0 < t.Deadline && t.NotBefore < t.Deadline
	number := func(text string) decimal.Decimal {
		d, err := num.Parse([]byte(text))
		ok = ok && err == nil
		return d
	}
	s := &submission{saved: t.saved, request: OrderRequest{
		Symbol: t.Symbol, Side: t.Side, Type: t.Type,
		Amount: number(t.Amount), QuoteAmount: number(t.QuoteAmount), Price: number(t.Price),
		TimeInForce: t.TimeInForce, PostOnly: t.PostOnly, ClientID: t.ClientID,
	}}
	return s, ok && checkTerms(&s.request) == nil
}
