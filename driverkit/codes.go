package driverkit

import (
	"errors"
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/bourse/bourse/exchange"
)

// Codes says, as data, what an exchange's error codes mean. It must not be copied or changed once it is in use.
type Codes struct {
	// Table has one row a line, and is often an embedded file. Blank lines, and those that begin with #, are skipped.
	// The last two columns may be left out:
	//
	//	# codes  | kind               | effect        | match        | advice
	//	1001,1002| invalid            | none
	//	2010     | insufficient_funds | none          | insufficient
	//	2010     | invalid            | none
	//	2013     | not_found          | none absent
	//	1007     | unavailable        | doubt timeout
	//	1022     | auth               | none          |              | check that the Secret belongs to this Key
	//	HTTP 403 | rate_limited       | none wait=5m  | too frequent
	//
	// The kind is auth, permission, rate_limited, clock_skew, invalid, not_found, insufficient_funds, would_take,
	// unavailable, bad_response, history_truncated or unsupported.
	//
	// The effect is "none" if the request provably changed nothing, and "doubt" if it may have run. The marks that may
	// follow it are those of [Meaning]: "timeout", "absent" and "wait=".
	//
	// A code is looked up as it is spelled, and failing that without regard to case.
	// A code's first row whose match occurs in the message, in any case, decides; failing that, its row with no match.
	//
	// "HTTP" and a status is the code of a reply that is not in the exchange's envelope, and its message is the body.
	// Give such a row "none" only if the vendor documents that its own gateway sends that page, since a proxy can
	// answer with any status after it has passed an order on.
	Table string
	// Unlisted is the exchange's rule for a code that no row fits. Nil, or the zero Meaning, is doubt.
	Unlisted func(r Reply, code, message string) Meaning

	once sync.Once
	rows map[string][]codeRow
	// spellings gives, for a code in lower case, how the table spells it.
	spellings map[string]string
	err       error
}

// Meaning is what one of an exchange's refusals says.
type Meaning struct {
	// Kind is one of the kinds of package exchange. After doubt it is what a read reports. Nil: that of the HTTP status.
	Kind error
	// NoEffect says that the request provably changed nothing. Beside a status of 500 or more, neither it nor Kind counts.
	NoEffect bool
	// TimedOut says that the exchange gave up waiting for its own engine, so that an order may show unusually late.
	TimedOut bool
	// Absent says that, as the answer to a lookup, the code means that the exchange has no such order. See [Find].
	Absent bool
	// Wait is how long to keep quiet, unless the reply has a Retry-After.
	Wait time.Duration
	// Advice tells the user how to cure the refusal. It goes before the exchange's own message.
	Advice string
}

type codeRow struct {
	match   string // in lower case
	meaning Meaning
}

// Meaning looks a code up in the table, and reports whether a row fits.
func (c *Codes) Meaning(code, message string) (meaning Meaning, listed bool) {
	if c == nil || c.load() != nil {
		return Meaning{}, false
	}
	message = strings.ToLower(message)
	if c.rows[code] == nil {
		code = c.spellings[strings.ToLower(code)]
	}
	for _, row := range c.rows[code] {
		if row.match == "" {
			meaning, listed = row.meaning, true
		} else if strings.Contains(message, row.match) {
			return row.meaning, true
		}
	}
	return meaning, listed
}

// load parses the table on first use, so that a program pays only for the exchanges that it opens.
func (c *Codes) load() error {
	if c == nil {
		return nil
	}
	c.once.Do(func() {
		c.rows, c.spellings = make(map[string][]codeRow), make(map[string]string)
		for i, line := range strings.Split(c.Table, "\n") {
			if err := c.addLine(strings.TrimSpace(line)); err != nil {
				c.err = fmt.Errorf("line %d of the table of codes: %w", i+1, err)
				return
			}
		}
	})
	return c.err
}

func (c *Codes) addLine(line string) error {
	if line == "" || line[0] == '#' {
		return nil
	}
	var columns [5]string
	for i, text := range strings.SplitN(line, "|", len(columns)) {
		columns[i] = strings.TrimSpace(text)
	}
	meaning, err := parseMeaning(columns[1], columns[2])
	if err != nil {
		return err
	}
	meaning.Advice = columns[4]
	row := codeRow{match: strings.ToLower(columns[3]), meaning: meaning}

	for code := range strings.SplitSeq(columns[0], ",") {
		code = strings.TrimSpace(code)
		if code == "" {
			return errors.New("a code is empty")
		}
		for _, earlier := range c.rows[code] {
			if earlier.match == row.match {
				return fmt.Errorf("code %s already has a row with the match %q", code, row.match)
			}
		}
		c.rows[code] = append(c.rows[code], row)
		c.spellings[strings.ToLower(code)] = code
	}
	return nil
}

var kindsByName = map[string]error{
	"auth": exchange.ErrAuth, "permission": exchange.ErrPermission, "rate_limited": exchange.ErrRateLimited,
	"clock_skew": exchange.ErrClockSkew, "invalid": exchange.ErrInvalid, "not_found": exchange.ErrNotFound,
	"insufficient_funds": exchange.ErrInsufficientFunds, "would_take": exchange.ErrWouldTake,
	"unavailable": exchange.ErrUnavailable, "bad_response": exchange.ErrBadResponse,
	"history_truncated": exchange.ErrHistoryTruncated, "unsupported": errors.ErrUnsupported,
}

func parseMeaning(kind, effect string) (Meaning, error) {
	m := Meaning{Kind: kindsByName[kind]}
	if m.Kind == nil {
		return m, fmt.Errorf("%q is not a kind, such as invalid or rate_limited", kind)
	}
	words := strings.Fields(effect)
	if len(words) == 0 || (words[0] != "none" && words[0] != "doubt") {
		return m, fmt.Errorf("the effect %q does not begin with none or doubt", effect)
	}
	m.NoEffect = words[0] == "none"

	for _, mark := range words[1:] {
		wait, isWait := strings.CutPrefix(mark, "wait=")
		switch {
		case mark == "timeout" && !m.NoEffect:
			m.TimedOut = true
		case mark == "absent" && kind == "not_found":
			m.Absent = true
		case isWait:
			var err error
			if m.Wait, err = time.ParseDuration(wait); err != nil {
				return m, err
			}
		default:
			return m, fmt.Errorf("the mark %q is none of timeout (with doubt), absent (with not_found) and wait=", mark)
		}
	}
	return m, nil
}
