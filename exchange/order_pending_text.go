package exchange

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"hash/crc32"
	"strings"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/internal/num"
)

// A Pending's text is a prefix, the JSON of savedText in base64url, a dot, and the CRC-32 of all before that dot. The
// checksum matters: a damaged client id would be looked up in vain and "proved" absent.
//
// Version 2 is for stops and replacements alone. A release that knows only version 1 would take them for plain orders
// and prove them absent, so it must refuse them; it can still resolve every plain order.
const (
	pendingFamily = "bourse"
	pendingV1     = pendingFamily + "1."
	pendingV2     = pendingFamily + "2."
	pendingNone   = pendingV1 + "none"
	maxPending    = 16 << 10
)

// saved is a submission's identity. Users store it, and savedText: fields may be added, but never changed or removed.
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
	Doubt       *doubt      `json:"doubt,omitzero"`

	// These are in version 2 only.
	Trigger  *savedTrigger `json:"trigger,omitzero"`
	Replaces string        `json:"replaces,omitzero"`
	Before   *savedTerms   `json:"before,omitzero"`
}

type savedTrigger struct {
	Below string `json:"below"`
	Above string `json:"above"`
	Trail string `json:"trail"`
}

// savedTerms are what an amendment can change.
type savedTerms struct {
	Amount  string        `json:"amount"`
	Price   string        `json:"price"`
	Trigger *savedTrigger `json:"trigger,omitzero"`
}

func saveTrigger(t Trigger) *savedTrigger {
	if t.IsZero() {
		return nil
	}
	return &savedTrigger{Below: num.Text(t.Below), Above: num.Text(t.Above), Trail: num.Text(t.Trail)}
}

func (s *submission) prefix() string {
	if s.request.Trigger.IsZero() && s.request.Replaces == "" {
		return pendingV1
	}
	return pendingV2
}

// String gives the text of MarshalText.
func (p Pending) String() string {
	if p.s == nil {
		return pendingNone
	}
	r := p.s.request
	t := savedText{
		saved: p.s.saved, Symbol: r.Symbol, Side: r.Side, Type: r.Type,
		Amount: num.Text(r.Amount), QuoteAmount: num.Text(r.QuoteAmount), Price: num.Text(r.Price),
		TimeInForce: r.TimeInForce, PostOnly: r.PostOnly, ClientID: r.ClientID,
		Trigger: saveTrigger(r.Trigger), Replaces: r.Replaces,
	}
	if before := p.s.before; before != nil {
		t.Before = &savedTerms{Amount: num.Text(before.Amount), Price: num.Text(before.Price), Trigger: saveTrigger(before.Trigger)}
	}
	// Only the exchange's own answer is worth a change of the text. A network error may also name private hosts.
	d := p.s.doubt.Load()
	if d != nil && (d.TimedOut || d.Code != "") {
		t.Doubt = d
	}
	body, _ := json.Marshal(t) // plain fields: it cannot fail
	return withChecksum(p.s.prefix() + base64.RawURLEncoding.EncodeToString(body))
}

func withChecksum(text string) string {
	return fmt.Sprintf("%s.%08x", text, crc32.ChecksumIEEE([]byte(text)))
}

// MarshalText gives the text to save. Every later release reads it.
func (p Pending) MarshalText() ([]byte, error) { return []byte(p.String()), nil }

// UnmarshalText reads what MarshalText gave, with any white space around it, and as an editor or a shell may have saved
// it: after a byte-order mark, in UTF-8 or UTF-16. Damaged text is ErrInvalid.
func (p *Pending) UnmarshalText(text []byte) error {
	if len(text) > maxPending {
		return refusef(ErrInvalid, "this is no pending order: the text is over %d bytes long", maxPending)
	}
	whole := strings.TrimSpace(withoutByteOrderMark(string(text)))
	switch {
	case whole == pendingNone:
		*p = Pending{}
		return nil
	case strings.HasPrefix(whole, pendingV1), strings.HasPrefix(whole, pendingV2):
		s, ok := parsePending(whole)
		if !ok {
			return refusef(ErrInvalid, "the pending order's text is damaged or cut short")
		}
		*p = Pending{s}
		return nil
	case strings.HasPrefix(whole, pendingFamily) && strings.Contains(whole, "."):
		return refusef(ErrInvalid, "the pending order has a format from a later release: upgrade to read it")
	}
	return refusef(ErrInvalid, "this is no pending order: the text does not begin with %q or %q", pendingV1, pendingV2)
}

func withoutByteOrderMark(text string) string {
	if strings.HasPrefix(text, "\xff\xfe") || strings.HasPrefix(text, "\xfe\xff") {
		// Windows PowerShell redirects to UTF-16. The text is ASCII, so every other byte is zero.
		return strings.ReplaceAll(text[2:], "\x00", "")
	}
	return strings.TrimPrefix(text, "\ufeff")
}

func parsePending(whole string) (*submission, bool) {
	prefix := whole[:len(pendingV1)]
	encoded, _, _ := strings.Cut(whole[len(prefix):], ".")
	if withChecksum(prefix+encoded) != whole {
		return nil, false
	}
	body, err := base64.RawURLEncoding.DecodeString(encoded)
	if err != nil {
		return nil, false
	}
	var t savedText
	if err := json.Unmarshal(body, &t); err != nil {
		return nil, false
	}
	s, ok := t.submission()
	return s, ok && s.prefix() == prefix
}

// submission reports false if t is not what String could have written.
func (t *savedText) submission() (*submission, bool) {
	var read numberReader
	s := &submission{saved: t.saved, shared: true, request: OrderRequest{
		Symbol: t.Symbol, Side: t.Side, Type: t.Type,
		Amount: read.number(t.Amount), QuoteAmount: read.number(t.QuoteAmount), Price: read.number(t.Price),
		TimeInForce: t.TimeInForce, PostOnly: t.PostOnly, ClientID: t.ClientID,
		Trigger: read.trigger(t.Trigger), Replaces: t.Replaces,
	}}
	s.doubt.Store(t.Doubt)
	if t.Before != nil {
		if t.Replaces == "" {
			return nil, false
		}
		before := s.request
		before.Amount = read.number(t.Before.Amount)
		before.Price = read.number(t.Before.Price)
		before.Trigger = read.trigger(t.Before.Trigger)
		s.before = &before
	}
	named := t.Provider != "" && t.Nonce != "" && t.MarketID != ""
	dated := 0 < t.Deadline && t.NotBefore < t.Deadline
	return s, named && dated && !read.failed && checkTerms(&s.request) == nil
}

// numberReader reads several numbers, and remembers whether any was bad.
type numberReader struct{ failed bool }

func (r *numberReader) number(text string) decimal.Decimal {
	d, err := num.Parse([]byte(text))
	if err != nil {
		r.failed = true
	}
	return d
}

func (r *numberReader) trigger(t *savedTrigger) Trigger {
	if t == nil {
		return Trigger{}
	}
	return Trigger{Below: r.number(t.Below), Above: r.number(t.Above), Trail: r.number(t.Trail)}
}
