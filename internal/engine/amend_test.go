package engine

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestAmendments(t *testing.T) {
	// Order 1 has filled 1 of 3, and stands before order 2. Another trader then sells 1 at 100.
	for name, c := range map[string]struct {
		amend        Amendment
		err          error
		want, locked string
	}{
		"smaller keeps its place": {Amendment{Amount: d("2")}, nil, "1 filled 2 for 200, 2 open", "0 100"},
		"larger loses it":         {Amendment{Amount: d("4")}, nil, "1 open 1 for 100, 2 filled 1 for 100", "0 300"},
		"a lower price":           {Amendment{Price: d("90")}, nil, "1 open 1 for 100, 2 filled 1 for 100", "0 180"},
		"across the spread":       {Amendment{Price: d("101"), MayTake: true}, nil, "1 filled 3 for 302, 2 filled 1 for 100", "0 0"},
		"all the funds":           {Amendment{Amount: d("9")}, nil, "1 open 1 for 100, 2 filled 1 for 100", "0 800"},
		"to what has filled":      {Amendment{Amount: d("0.5"), Exhausted: exchange.Filled}, nil, "1 filled 1 for 100, 2 filled 1 for 100", "0 0"},

		"post-only":     {amend: Amendment{Price: d("101")}, err: ErrWouldTake},
		"too dear":      {amend: Amendment{Amount: d("9.001")}, err: ErrFunds},
		"exhausted":     {amend: Amendment{Amount: d("1")}, err: ErrAmountFilled},
		"may not grow":  {amend: Amendment{Amount: d("4"), ShrinkOnly: true}, err: ErrAmountGrows},
		"the same":      {amend: Amendment{Amount: d("3"), Price: d("100"), MustChange: true}, err: ErrNoChange},
		"off the step":  {amend: Amendment{Price: d("99.001")}, err: ErrPriceStep},
		"late":          {amend: Amendment{Price: d("99"), Deadline: noon.Add(-1)}, err: ErrDeadline},
		"a new trigger": {amend: Amendment{Below: d("90")}, err: ErrInvalid},
	} {
		t.Run(name, func(t *testing.T) {
			r := priced(t, Options{})
			r.place("buy 3@100", func(r *Request) { r.PostOnly = true })
			r.place("buy 1@100")
			require.NoError(t, r.Fill("1", d("1")))

			c.amend.ID = "1"
			_, err := r.Amend(c.amend)
			require.ErrorIs(t, err, c.err)
			require.NoError(t, r.SetBook(symbol, nil, levels("1@100")))
			if c.err != nil {
				c.want, c.locked = "1 open 2 for 200, 2 open", "0 200"
			}
			assert.Equal(t, c.want, r.fates())
			assert.Equal(t, c.locked, r.locked())
		})
	}
}

func TestAWaitingStopCanBeAmended(t *testing.T) {
	r := priced(t, Options{})
	r.place("sell 1", stop("below=95 hold"))
	_, err := r.Amend(Amendment{ID: "1", Below: d("100")})
	require.ErrorIs(t, err, ErrWouldTrigger)
	_, err = r.Amend(Amendment{ID: "1", Below: d("90"), Amount: d("2")})
	require.NoError(t, err)
	assert.Equal(t, "2 0", r.locked())
	r.walk("91")
	assert.Equal(t, "1 waiting", r.fates())
	r.walk("90")
	assert.Equal(t, "1 filled 2 for 178.2", r.fates())
	_, err = r.Amend(Amendment{ID: "1", Amount: d("3")})
	assert.ErrorIs(t, err, ErrClosed)
}

func TestAnAmendmentCanRenameAnOrder(t *testing.T) {
	r := priced(t, Options{})
	named := func(id string) func(*Request) { return func(r *Request) { r.ClientID, r.UniqueClientID = id, true } }
	r.place("buy 2@90", named("old"))
	r.place("buy 1@90", named("taken"))
	_, err := r.Amend(Amendment{ID: "1", ClientID: "taken"})
	require.ErrorIs(t, err, ErrClientID)
	_, err = r.Amend(Amendment{ID: "1", ClientID: "new"})
	require.NoError(t, err)

	_, found := r.OrderByClientID("", "old")
	assert.False(t, found)
	o, _ := r.OrderByClientID("", "new")
	assert.Equal(t, "1", o.ID)
	r.place("buy 1@90", named("old"))
}

func TestTheDeadMansSwitch(t *testing.T) {
	for name, c := range map[string]struct {
		s    Switch
		want string
	}{
		"spares stops": {Switch{}, "1 canceled, 2 canceled, stop-1 waiting"},
		"takes stops":  {Switch{Stops: true}, "1 canceled, 2 canceled, stop-1 canceled"},
		"has a tag":    {Switch{Tag: "bot"}, "1 open, 2 canceled, stop-1 waiting"},
	} {
		t.Run(name, func(t *testing.T) {
			r := priced(t, Options{})
			r.place("buy 1@90")
			r.place("buy 1@90", func(r *Request) { r.Tag = "bot" })
			r.place("sell 1", stop("below=95 apart"))
			c.s.After = time.Minute
			for range 2 {
				r.CancelAfter(c.s)
				r.time = r.time.Add(59 * time.Second)
			}
			assert.Equal(t, "1 open, 2 open, stop-1 waiting", r.fates(), "each call restarts it")

			r.time = r.time.Add(time.Hour)
			assert.Equal(t, c.want, r.fates())
			o, _ := r.Order("2")
			assert.Equal(t, noon.Add(119*time.Second), o.Updated)
			assert.Empty(t, r.Switches())
		})
	}
}

func TestAFeedHearsTheSwitchFireWithoutACall(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := priced(t, Options{})
		r.clock = time.Now
		r.place("buy 1@90")
		f := r.Subscribe(func(ev *Event) bool { return ev.Order != nil })
		defer f.Close()
		due := r.CancelAfter(Switch{After: time.Minute})
		<-f.Ready()
		assert.True(t, due.Equal(time.Now()))
		assert.Equal(t, []string{"ended 1: canceled 0"}, story(f))
	})
}

func TestControls(t *testing.T) {
	r := priced(t, Options{Networks: map[string]string{"TRC20": "TRX"}})
	r.place("buy 1@90")
	r.place("sell 1", stop("below=95 apart hold"))
	require.NoError(t, r.Delist(symbol))
	assert.Equal(t, "1 canceled, stop-1 canceled", r.fates())
	assert.Equal(t, "0 0", r.locked())
	assert.Empty(t, r.Snapshot(symbol, 0).Asks)
	_, err := r.Place(request("buy 1@90"))
	assert.ErrorIs(t, err, ErrDelisted)

	w := Withdrawal{WithdrawRequest: exchange.WithdrawRequest{Asset: "BBB", Address: "there", Amount: d("10")}}
	require.ErrorContains(t, r.Suspend("BBB", "OTHER", true), `BBB has ["CHAIN"]`)
	for _, want := range []error{ErrSuspended, nil} {
		require.NoError(t, r.Suspend("BBB", "CHAIN", want != nil))
		_, err = r.Withdraw(w)
		assert.ErrorIs(t, err, want)
	}

	r.SetPermissions(exchange.Permissions{Read: true})
	_, err = r.Withdraw(w)
	assert.ErrorIs(t, err, ErrPermission)
	_, err = r.Place(request("buy 1@90"))
	assert.ErrorIs(t, err, ErrPermission)
}
