package wx

import (
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
)

func TestAGatewayWithdrawalInDoubtIsFoundByItsID(t *testing.T) {
	r := newGatewayRig(t)
	r.Fail(broadcastRoute, 400, refusal(400, "Bad Request")) // the code of a mined transfer, without its text
	sent, err := r.Withdraw(ctx, toBSC)
	require.ErrorIs(t, err, exchange.ErrOutcomeUnknown)

	r.Handle("GET /transactions/info/"+sent.ID, inTurn(answer(404, refusal(311, "x")), answer(200, `{"id":"`+sent.ID+`"}`)))
	r.Reply(movementsRoute, gatewayPage(), gatewayPage(), gatewayPage(movement("m", withdrawal, epoch.Add(time.Minute),
		`,"transactions":[{"transaction_id":"`+sent.ID+`","platform_id":"WAVES"}]`)))
	for _, status := range []exchange.TransferStatus{exchange.TransferUnknown, exchange.TransferPending, exchange.TransferDone} {
		got, err := testkit.Collect(r.Withdrawals(ctx, exchange.TransferQuery{Asset: "USDT"}))
		require.NoError(t, err)
		require.Len(t, got, 1)
		assert.Equal(t, []any{sent.ID, status}, []any{got[0].ID, got[0].Status})
	}
}

func TestALongHistoryIsReadInAFewPasses(t *testing.T) {
	const rows = 6000
	r := newGatewayRig(t)
	_, err := r.Withdraw(ctx, payment)
	require.NoError(t, err)
	r.Handle(movementsRoute, func(w http.ResponseWriter, req *http.Request) {
		first, _ := strconv.Atoi(req.URL.Query().Get("after"))
		var page []string
		for i := first; i < first+pageSize; i++ {
			page = append(page, movement(fmt.Sprint(i), withdrawal, epoch.Add(time.Duration(2500-i)*time.Second), ""))
		}
		if next := first + pageSize; next < rows {
			fmt.Fprint(w, gatewayPageBefore(fmt.Sprint(next), page...))
		} else {
			fmt.Fprint(w, gatewayPage(page...))
		}
	})
	got, err := testkit.Collect(r.Withdrawals(ctx, exchange.TransferQuery{}))
	require.NoError(t, err)
	assert.Equal(t, rows+1, len(got))
	assert.True(t, slices.IsSortedFunc(got, func(a, b exchange.Transfer) int { return a.Time.Compare(b.Time) }))
	assert.LessOrEqual(t, len(r.Seen(movementsRoute)), 150)
	assert.LessOrEqual(t, len(r.Seen(withdrawalTermsRoute)), 4)
}
