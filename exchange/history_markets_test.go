package exchange_test

import (
	"bytes"
	"context"
	"log/slog"
	"slices"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
)

// fillsByMarket lists BTC, ETH and a market that has closed, and has fills on those and on one that is gone from the list.
// Each market numbers its fills from 0.
type fillsByMarket struct {
	*fake
	rows   []exchange.Fill // oldest first, with the market's ID as Symbol
	before func(exchange.Market) error
}

func newFillsByMarket() *fillsByMarket {
	f := &fillsByMarket{fake: newFake()}
	f.info.Fills.OldestFirst = true
	f.markets = append(f.markets,
		exchange.Market{ID: "ETH-USDT", Base: "ETH", Quote: "USDT", Active: true},
		exchange.Market{ID: "IDLE-USDT", Base: "IDLE", Quote: "USDT", Active: true},
		exchange.Market{ID: "SHUT-USDT", Base: "SHUT", Quote: "USDT"})
	markets := []string{"ETH-USDT", "GONE-USDT", "BTC-USDT", "SHUT-USDT"}
	for i := range 12 {
		f.rows = append(f.rows, exchange.Fill{ID: strconv.Itoa(i / 4), Symbol: markets[i%4], Time: epoch.Add(seconds(i))})
	}
	return f
}

func twoAPage(rows []exchange.Fill, q exchange.PageQuery) exchange.Page[exchange.Fill] {
	skip, _ := strconv.Atoi(q.Cursor)
	page := exchange.Page[exchange.Fill]{Rows: slices.Clone(rows[skip:min(skip+2, len(rows))])}
	if skip+2 < len(rows) {
		page.Next = strconv.Itoa(skip + 2)
	}
	return page
}

func (f *fillsByMarket) Fills(_ context.Context, m exchange.Market, q exchange.PageQuery) (exchange.Page[exchange.Fill], error) {
	if f.before != nil {
		if err := f.before(m); err != nil {
			return exchange.Page[exchange.Fill]{}, err
		}
	}
	return twoAPage(slices.DeleteFunc(slices.Clone(f.rows), func(fill exchange.Fill) bool { return fill.Symbol != m.ID }), q), nil
}

func (*fillsByMarket) DelistedMarket(name string) (exchange.Market, bool) {
	base, quote, ok := strings.Cut(strings.ReplaceAll(name, "-", "/"), "/")
	return exchange.Market{ID: base + "-" + quote, Base: base, Quote: quote}, ok
}

func (*fillsByMarket) Now(context.Context) time.Time { return epoch.Add(time.Hour) }
func (*fillsByMarket) ServerTime(context.Context) (time.Time, error) {
	return epoch.Add(time.Hour), nil
}

type fillsOfAccount struct{ *fillsByMarket }

func (f fillsOfAccount) AllFills(_ context.Context, q exchange.PageQuery) (exchange.Page[exchange.Fill], error) {
	return twoAPage(f.rows, q), nil
}

func readFills(t *testing.T, d exchange.Driver, q exchange.HistoryQuery) (string, error) {
	fills, err := testkit.Collect(open(t, d).Fills(t.Context(), q))
	var names []string
	for _, f := range fills {
		names = append(names, strings.TrimSuffix(f.Symbol, "/USDT")+f.ID)
	}
	return strings.Join(names, " "), err
}

func TestAllMarketsUsesTheAccountsListWithItsDelistedMarkets(t *testing.T) {
	got, err := readFills(t, fillsOfAccount{newFillsByMarket()}, exchange.HistoryQuery{Symbol: exchange.AllMarkets})
	require.NoError(t, err)
	assert.Equal(t, "ETH0 GONE0 BTC0 SHUT0 ETH1 GONE1 BTC1 SHUT1 ETH2 GONE2 BTC2 SHUT2", got)
}

func TestARowOnANewMarketWhoseIDSpellsAnothersSymbolReloadsTheList(t *testing.T) {
	f := newFillsByMarket()
	c := open(t, fillsOfAccount{f})
	_, err := c.Markets(t.Context())
	require.NoError(t, err)
	f.markets = append(f.markets, exchange.Market{ID: "ETHUSDT", Base: "ETHU", Quote: "SDT"})
	f.rows = []exchange.Fill{{ID: "1", Symbol: "ETHUSDT", Time: epoch}}

	fills, err := testkit.Collect(c.Fills(t.Context(), exchange.HistoryQuery{Symbol: exchange.AllMarkets}))
	require.NoError(t, err)
	require.Len(t, fills, 1)
	assert.Equal(t, "ETHU/SDT", fills[0].Symbol)
}

func TestAllMarketsAsksAboutEachWhereItMustAndOutlastsASpentBudget(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f, coverage := newFillsByMarket(), new(exchange.Coverage)
		var progress []int
		f.before = func(exchange.Market) error {
			asked, _ := coverage.Markets()
			progress = append(progress, asked)
			if len(progress) == 2 {
				return &exchange.Error{Kind: exchange.ErrRateLimited, RetryAfter: time.Minute}
			}
			return nil
		}
		got, err := readFills(t, f, exchange.HistoryQuery{Symbol: exchange.AllMarkets, Coverage: coverage})
		require.NoError(t, err)
		assert.Equal(t, "ETH0 BTC0 SHUT0 ETH1 BTC1 SHUT1 ETH2 BTC2 SHUT2", got)
		assert.Equal(t, []int{0, 1, 1, 2, 3, 4, 4, 4}, progress)
	})
}

func TestAllMarketsIsNeverSilentlyShortOfAMarket(t *testing.T) {
	f := newFillsByMarket()
	f.before = func(m exchange.Market) error {
		if m.Base == "SHUT" {
			return refusal(exchange.ErrPermission)
		}
		return nil
	}
	got, err := readFills(t, f, exchange.HistoryQuery{Symbol: exchange.AllMarkets})
	assert.ErrorIs(t, err, exchange.ErrPermission)
	assert.ErrorContains(t, err, "SHUT/USDT")
	assert.Empty(t, got)
}

func TestAHistoryDoesNotDependOnTodaysMarketList(t *testing.T) {
	for _, d := range []exchange.Driver{newFillsByMarket(), fillsOfAccount{newFillsByMarket()}} {
		got, err := readFills(t, d, exchange.HistoryQuery{Symbol: "gone/usdt"})
		require.NoError(t, err)
		assert.Equal(t, "GONE0 GONE1 GONE2", got)

		_, err = readFills(t, d, exchange.HistoryQuery{Symbol: "BTC/USDX"})
		assert.ErrorContains(t, err, "did you mean BTC/USDT", "a slip of the finger is not an empty history")
		_, err = readFills(t, d, exchange.HistoryQuery{})
		assert.ErrorIs(t, err, exchange.ErrInvalid)
	}
}

func TestBothEndsOfARangeRoundDownToTheProvidersResolution(t *testing.T) {
	for _, resolution := range []time.Duration{time.Millisecond, time.Second} {
		p := newPaged(exchange.ListInfo{}, 3, func(i int) time.Duration { return time.Duration(i) * resolution })
		p.info.Recovery.Resolution = resolution
		justAfter := p.fills[1].Time.Add(resolution * 4 / 5)
		later, err := p.read(t, justAfter, time.Time{})
		require.NoError(t, err)
		earlier, err := p.read(t, time.Time{}, justAfter)
		require.NoError(t, err)
		assert.Equal(t, [][]string{{"0"}, {"1", "2"}}, [][]string{earlier, later})
	}
}

func TestPagesThatRepeatAfterALongWhileEndInAnError(t *testing.T) {
	for _, length := range []int{300, 5000} {
		p, n := newPaged(exchange.ListInfo{OldestFirst: true}, length, seconds), 0
		p.after = func(page *exchange.Page[exchange.Fill]) {
			page.Rows = slices.Clone(p.fills[n%length:][:1])
			n++
			page.Next = "c" + strconv.Itoa(n)
			require.Less(t, n, 4*length, "the pages go on for ever")
		}
		got, err := p.read(t, time.Time{}, time.Time{})
		assert.ErrorIs(t, err, exchange.ErrBadResponse)
		assert.Equal(t, length, len(got), "no row comes twice")
	}
}

func TestAHistorySaysFromWhenItIsWhole(t *testing.T) {
	const year = 365 * 24 * time.Hour
	now := epoch.Add(time.Hour)
	for name, tc := range map[string]struct {
		info        exchange.ListInfo
		since, want time.Time
		warns       bool
	}{
		"all is kept":      {},
		"within a horizon": {info: exchange.ListInfo{Horizon: 2 * year}, since: now.Add(-year), want: now.Add(-year)},
		"past a horizon":   {info: exchange.ListInfo{Horizon: 2 * year}, since: now.Add(-4 * year), want: now.Add(-2 * year), warns: true},
		"all that is kept": {info: exchange.ListInfo{Keeps: year}, want: now.Add(-year)},
	} {
		f, coverage := newFillsByMarket(), new(exchange.Coverage)
		f.info.Fills = tc.info
		var log bytes.Buffer
		c, err := exchange.New(f, exchange.Config{Logger: slog.New(slog.NewTextHandler(&log, nil))})
		require.NoError(t, err)
		fills, err := testkit.Collect(c.Fills(t.Context(), exchange.HistoryQuery{Symbol: "BTC/USDT", Since: tc.since, Coverage: coverage}))
		require.NoError(t, err, name)
		assert.Len(t, fills, 3, name)
		assert.True(t, tc.want.Equal(coverage.WholeFrom()), "%s: %v", name, coverage.WholeFrom())
		assert.Equal(t, tc.warns, strings.Contains(log.String(), "level=WARN"), name)
	}

	p, coverage := newPaged(exchange.ListInfo{}, 5, seconds), new(exchange.Coverage)
	p.after = func(page *exchange.Page[exchange.Fill]) { page.Floor = epoch }
	_, err := readFills(t, p, exchange.HistoryQuery{Symbol: "BTC/USDT", Coverage: coverage})
	require.NoError(t, err)
	assert.Equal(t, epoch, coverage.WholeFrom(), "only the latest rows are given")
}
