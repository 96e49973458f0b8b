import { graphiqlLink } from '../client/api.ts';
import { Loader } from '../client/loader.ts';
import { loadSeries, MOST_POINTS, trendVariables } from '../client/long-trend.ts';
import type { Scope } from '../client/tests.ts';
import { instantText, MINUTE } from '../model/dates.ts';
import { plotsOf, type Series, type Span, spanOf, zoomed } from '../model/long-trend.ts';
import type { Test } from '../model/tests.ts';
import { LongTrend } from '../operations.generated.ts';
import { largeChart } from './chart.ts';
import { dayProfile } from './day-profile.ts';
import { button, element, link } from './dom.ts';
import { statisticsTable } from './statistics-table.ts';

const SHORTEST_ZOOM = 5 * MINUTE;

/** An opened card's charts and statistics. Zooming asks the server again, and so reveals values that were left out. */
export class TrendPanel {
  readonly graphiql = link('graphql', 'Open this trend in GraphiQL');
  private readonly tools = element('div', 'zoom');
  private readonly spanText = Object.assign(element('span', 'hint'), { role: 'status' });
  private readonly body = element('div', '', element('p', 'hint loading', 'Loading the chart and statistics…'));
  readonly node = element('div', '', this.tools, this.body);
  private readonly loader = new Loader();
  private whole: Span = [0, 0];
  private zoom: Span | undefined;

  constructor(
    private test: Test,
    private scope: Scope,
  ) {
    const step = (text: string, factor: number, shift?: number): HTMLElement =>
      button('', text, () => this.zoomTo(zoomed(this.zoom ?? this.whole, this.whole, factor, shift)));
    // The newest values matter most, so zooming in keeps them in view if they are in view already.
    const zoomIn = button('', 'Zoom in', () => {
      const span = this.zoom ?? this.whole;
      this.zoomTo(zoomed(span, this.whole, 1 / 4, span[1] >= this.whole[1] ? 1 : 0));
    });
    const all = button('', 'Whole period', () => this.zoomTo(undefined));
    this.tools.append(
      zoomIn,
      step('Zoom out', 4),
      step('Earlier', 1, -0.75),
      step('Later', 1, 0.75),
      all,
      this.spanText,
    );
    this.tools.hidden = true;
    this.load();
  }

  refresh(test: Test, scope: Scope): void {
    this.scope = scope;
    this.test = test;
    this.load();
  }

  close(): void {
    this.loader.cancel();
  }

  private zoomTo(span: Span | undefined): void {
    if (span && span[1] - span[0] < SHORTEST_ZOOM) return;
    this.zoom = span;
    this.body.ariaBusy = 'true';
    this.load();
  }

  private load(): void {
    const variables = trendVariables(this.test, this.scope, this.zoom);
    this.graphiql.href = graphiqlLink(LongTrend, variables);
    this.loader.start(
      async (signal) => this.draw(await loadSeries(this.test, variables, signal)),
      ({ message }) => this.show(element('p', 'notice error', `No chart or statistics. ${message}`)),
    );
  }

  private draw(series: readonly Series[]): void {
    const { zoom } = this;
    if (!zoom) this.whole = spanOf(series.map(({ statistics }) => statistics));
    const hasSpan = this.whole[0] < this.whole[1];
    this.tools.hidden = !hasSpan;
    this.spanText.textContent = zoom ? zoom.map(instantText).join(' – ') : 'Or drag across the chart.';
    const span = zoom ?? this.whole;
    const charts = hasSpan
      ? plotsOf(series, MOST_POINTS).map((plot) => largeChart(plot, span, (to) => this.zoomTo(to)))
      : [];
    const parts = [
      ...charts,
      zoom && series.length === 0 && element('p', 'hint loading', 'No numbers in this stretch of time.'),
      series.length > 0 &&
        (hasSpan || series.some(({ statistics }) => statistics.count > 1)) &&
        statisticsTable(series, zoom ? 'Statistics of the stretch shown' : 'Statistics of the whole period'),
      ...series.map(dayProfile),
    ];
    this.show(element('div', '', ...parts));
  }

  private show(content: HTMLElement): void {
    this.body.ariaBusy = null;
    this.body.replaceChildren(content);
  }
}
