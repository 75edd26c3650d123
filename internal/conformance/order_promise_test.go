package conformance

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse"
	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/sandbox"
)

// secondOrders are placed after one on the terms of filling, which has the same label if they have one.
func secondOrders() map[string]exchange.OrderRequest {
	labelled := filling()
	labelled.ClientID = "same"
	return map[string]exchange.OrderRequest{"on other terms": resting(), "on the same terms": filling(), "under the same label": labelled}
}

func TestTheReplyToAnEarlierOrderIsNotTakenForThisOne(t *testing.T) {
	for name, request := range secondOrders() {
		for _, kind := range []sandbox.FaultKind{sandbox.RepeatReply, sandbox.CachedReply} {
			t.Run(name+"/"+string(kind), func(t *testing.T) {
				everywhere(t, func(t *testing.T, s *stage) {
					if s.CheckOrder(t.Context(), request) != nil {
						return // it has no client ids
					}
					earlier := filling()
					earlier.ClientID = request.ClientID
					first := s.place(t, earlier)
					s.inject(t, sandbox.Fault{Kind: kind, On: sandbox.Placements})
					o, err := s.PlaceOrder(t.Context(), request)

					assert.NotEqual(t, first.ID, o.ID)
					ledger := s.wholes()
					// It never arrived and was not safe to repeat, or the exchange takes a label only once.
					if len(ledger) == 1 && (kind == sandbox.CachedReply || request.ClientID != "") {
						assert.ErrorIs(t, err, exchange.ErrOutcomeUnknown)
						return
					}
					require.Len(t, ledger, 2)
					assert.Equal(t, ledger[1].ID, s.found(t, o, err).ID)
				})
			})
		}
	}
}

func TestALookupsReplyDoesNotAnswerAnOrder(t *testing.T) {
	for _, lookup := range []string{"found", "not found"} {
		t.Run(lookup, func(t *testing.T) {
			everywhere(t, func(t *testing.T, s *stage) {
				id := s.place(t, resting()).ID
				if lookup == "not found" {
					other := newStage(t, s.Name(), sandbox.Options{InMemory: true})
					for range 3 { // ids may count up from the same number on both
						id = other.place(t, limit(exchange.Buy, "0.002", "40000")).ID
					}
				}
				_, _ = s.Order(t.Context(), symbol, id)

				s.inject(t, sandbox.Fault{Kind: sandbox.RepeatReply, On: sandbox.Placements, From: sandbox.Lookups})
				o, err := s.PlaceOrder(t.Context(), filling())
				ledger := s.wholes()
				require.Len(t, ledger, 2)
				assert.Equal(t, ledger[1].ID, s.found(t, o, err).ID)
			})
		})
	}
}

func TestCancelsAndLookupsCheckWhichOrderTheReplyIsAbout(t *testing.T) {
	everywhere(t, func(t *testing.T, s *stage) {
		ctx := t.Context()
		wanted, other := s.place(t, resting()), s.place(t, limit(exchange.Buy, "0.002", "40000"))
		s.inject(t, sandbox.Fault{Kind: sandbox.CachedReply, On: sandbox.Lookups})
		o, err := s.Order(ctx, symbol, wanted.ID)
		if err == nil {
			assert.Equal(t, wanted.ID, o.ID)
		} else {
			assert.ErrorIs(t, err, exchange.ErrBadResponse)
		}

		require.NoError(t, second(s.CancelOrder(ctx, symbol, other.ID)))
		s.inject(t, sandbox.Fault{Kind: sandbox.CachedReply, On: sandbox.Cancels})
		o, err = s.CancelOrder(ctx, symbol, wanted.ID)
		if err != nil { // a bare "done" echoes nothing, so only the order staying open tells
			require.ErrorIs(t, err, exchange.ErrOutcomeUnknown)
			o, err = s.CancelOrder(ctx, symbol, wanted.ID)
		}
		require.NoError(t, err)
		assert.Equal(t, wanted.ID, o.ID)
		assert.Empty(t, s.live())
	})
}

func TestAProxysOwnPageIsNoRefusal(t *testing.T) {
	for _, status := range []int{429, 401, 403, 404, 413, 418, 451} {
		t.Run(fmt.Sprint(status), func(t *testing.T) {
			everywhere(t, func(t *testing.T, s *stage) {
				err := s.behind.Inject(sandbox.Fault{Kind: sandbox.ProxyPage, On: sandbox.Placements, Status: status})
				meaning, _ := codesOf(s.Name()).Meaning(fmt.Sprint("HTTP ", status), "<html></html>")
				if meaning.NoEffect {
					require.ErrorIs(t, err, errors.ErrUnsupported, "only a page that the vendor calls its own is a refusal")
				}
				if errors.Is(err, errors.ErrUnsupported) {
					return
				}
				require.NoError(t, err)

				o, err := s.PlaceOrder(t.Context(), filling())
				ledger := s.wholes()
				require.Len(t, ledger, 1)
				if errors.Is(err, exchange.ErrOutcomeUnknown) { // the page may have brought a pause, for lookups too
					time.Sleep(afterEveryMargin)
					o, err = s.Resolve(t.Context(), pendingOf(t, err))
				}
				assert.Equal(t, ledger[0].ID, s.found(t, o, err).ID)
			})
		})
	}
}

func codesOf(name string) *driverkit.Codes {
	for _, p := range bourse.Providers() {
		if p.Name == name {
			return p.Codes
		}
	}
	return nil
}

// timeoutCode gives a code with which the exchange reports a timeout of its own, if it has one.
func timeoutCode(codes *driverkit.Codes) string {
	if codes == nil {
		return ""
	}
	for line := range strings.Lines(codes.Table) {
		column, _, _ := strings.Cut(line, "|")
		for code := range strings.SplitSeq(column, ",") {
			code = strings.TrimSpace(code)
			if meaning, _ := codes.Meaning(code, ""); meaning.TimedOut {
				return code
			}
		}
	}
	return ""
}

var messageMember = regexp.MustCompile(`"(\w*[mM](sg|essage))":"[^"]*"`)

// reworded gives the error of a write that the exchange refuses, once that refusal has been given another code and
// message. So the reply has the exchange's own shape, which the test need not know.
func (s *stage) reworded(t *testing.T, code, message string, write func() error) error {
	var real atomic.Pointer[string]
	s.reopen(t, func(cfg *exchange.Config) {
		cfg.Observe = func(_ context.Context, e exchange.Event) {
			if refusal, ok := errors.AsType[*exchange.Error](e.Err); ok && refusal.Code != "" {
				real.CompareAndSwap(nil, &refusal.Code)
			}
		}
	})
	require.Error(t, write())
	require.NotNil(t, real.Load())

	s.through(t, editReplies(func(body []byte) []byte {
		if !bytes.Contains(body, []byte(*real.Load())) {
			return body
		}
		body = bytes.ReplaceAll(body, []byte(*real.Load()), []byte(code))
		return messageMember.ReplaceAll(body, []byte(`"$1":"`+message+`"`))
	}, http.MethodGet))
	return write()
}

// editReplies changes the replies to all requests but those of one method.
func editReplies(edit func(body []byte) []byte, spared string) middlebox {
	return func(r *http.Request, next http.RoundTripper) (*http.Response, error) {
		resp, err := next.RoundTrip(r)
		if err != nil || r.Method == spared {
			return resp, err
		}
		body, err := io.ReadAll(resp.Body)
		_ = resp.Body.Close()
		body = edit(body)
		resp.Body, resp.ContentLength = io.NopCloser(bytes.NewReader(body)), int64(len(body))
		return resp, err
	}
}

func TestMaintenanceIsNotTheCallersFault(t *testing.T) {
	hasTheCode := func(name string) bool {
		_, listed := codesOf(name).Meaning("-1013", "Market is closed.")
		return listed
	}
	require.True(t, slices.ContainsFunc(exchanges, hasTheCode))
	everywhere(t, func(t *testing.T, s *stage) {
		if !hasTheCode(s.Name()) {
			return
		}
		ended := s.place(t, filling())
		require.NoError(t, s.behind.SetBalance("USDT", dec("0")))
		err := s.reworded(t, "-1013", "Market is closed.", func() error { return second(s.PlaceOrder(t.Context(), resting())) })
		assert.ErrorIs(t, err, exchange.ErrUnavailable)

		err = s.reworded(t, "-2010", "Rest API trading is not enabled.", func() error {
			return second(s.CancelOrder(t.Context(), symbol, ended.ID+"0"))
		})
		assert.ErrorIs(t, err, exchange.ErrUnavailable)
	})
}

// lose places an order that never arrives, and gives the error.
func (s *stage) lose(t *testing.T, r exchange.OrderRequest) *exchange.Error {
	t.Helper()
	s.inject(t, sandbox.Fault{Kind: sandbox.Down, On: sandbox.Placements, Times: -1})
	defer s.behind.Heal()
	_, err := s.PlaceOrder(t.Context(), r)
	require.ErrorIs(t, err, exchange.ErrOutcomeUnknown)
	return errorOf(t, err)
}

// requireProofAfter demands that a Pending is unknown for a margin after its deadline, and says when that will end.
// It gives the code that the proof keeps of the first answer.
func (s *stage) requireProofAfter(t *testing.T, p exchange.Pending, margin time.Duration) string {
	t.Helper()
	time.Sleep(time.Until(p.Deadline().Add(margin - time.Second)))
	_, err := s.Resolve(t.Context(), reread(t, p))
	require.ErrorIs(t, err, exchange.ErrOutcomeUnknown)
	time.Sleep(errorOf(t, err).RetryAfter)
	_, err = s.Resolve(t.Context(), reread(t, p))
	require.ErrorIs(t, err, exchange.ErrNotPlaced)
	return errorOf(t, err).Code
}

func TestTheMarginIsSeventySecondsAtLeast(t *testing.T) {
	wherever(t, exchange.FeatureNotPlaced, func(t *testing.T, s *stage) {
		s.requireProofAfter(t, s.lose(t, resting()).Pending, 70*time.Second)

		s.reopen(t, func(cfg *exchange.Config) { cfg.Margin = 20 * time.Minute })
		s.requireProofAfter(t, s.lose(t, resting()).Pending, 20*time.Minute)

		s.reopen(t, func(cfg *exchange.Config) { cfg.Margin = -1 })
		p := s.lose(t, resting()).Pending
		time.Sleep(time.Hour)
		assert.ErrorIs(t, second(s.Resolve(t.Context(), p)), exchange.ErrOutcomeUnknown)
	})
}

func TestTheMarginIsFiveMinutesAfterTheExchangesOwnTimeout(t *testing.T) {
	wherever(t, exchange.FeatureNotPlaced, func(t *testing.T, s *stage) {
		code := timeoutCode(codesOf(s.Name()))
		if code == "" {
			t.Skip("no code of this exchange means a timeout")
		}
		require.NoError(t, s.behind.SetBalance("USDT", dec("0")))
		err := s.reworded(t, code, "Timed out.", func() error { return second(s.PlaceOrder(t.Context(), resting())) })
		p := pendingOf(t, err)
		assert.Greater(t, errorOf(t, err).RetryAfter, 5*time.Minute)

		s.Client = s.stranger(t)
		assert.Equal(t, code, s.requireProofAfter(t, p, 5*time.Minute))
	})
}

func TestDoubtSaysWhenAProofIsPossibleAndTheProofSaysWhy(t *testing.T) {
	everywhere(t, func(t *testing.T, s *stage) {
		doubt := s.lose(t, resting())
		if !s.Supports(exchange.FeatureNotPlaced) {
			assert.Zero(t, doubt.RetryAfter)
			return
		}
		time.Sleep(doubt.RetryAfter - 3*time.Second)
		require.ErrorIs(t, second(s.Resolve(t.Context(), doubt.Pending)), exchange.ErrOutcomeUnknown)
		time.Sleep(3 * time.Second)
		_, err := s.Resolve(t.Context(), reread(t, doubt.Pending))
		require.ErrorIs(t, err, exchange.ErrNotPlaced)
		assert.ErrorContains(t, err, "HTTP 503")
	})
}

func TestAnOrderLostWhileTheClockWasWrongIsSettled(t *testing.T) {
	for _, jump := range []time.Duration{-3 * time.Hour, 3 * time.Hour} {
		for _, outage := range []sandbox.FaultKind{sandbox.Down, sandbox.DropRequest} {
			for _, readBefore := range []bool{true, false} {
				t.Run(fmt.Sprintf("%v/%s/clock read before: %t", jump, outage, readBefore), func(t *testing.T) {
					wherever(t, exchange.FeatureNotPlaced, func(t *testing.T, s *stage) {
						var off atomic.Int64
						s.reopen(t, func(cfg *exchange.Config) {
							cfg.Now = func() time.Time { return s.box.Now().Add(time.Duration(off.Load())) }
						})
						if !readBefore {
							off.Store(int64(jump))
						}
						require.NoError(t, second(s.Market(t.Context(), symbol)))
						if readBefore {
							s.place(t, filling())
							off.Store(int64(jump))
						}

						s.inject(t, sandbox.Fault{Kind: outage, Times: -1})
						_, err := s.PlaceOrder(t.Context(), resting())
						p := pendingOf(t, err)
						s.behind.Heal()
						time.Sleep(afterEveryMargin)
						assert.ErrorIs(t, second(s.Resolve(t.Context(), p)), exchange.ErrNotPlaced)
					})
				})
			}
		}
	}
}
