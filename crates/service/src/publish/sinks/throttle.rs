//! Chooses which alerts a sink sends, so that a flapping feed or a bad day for 500 symbols floods
//! nobody.
//!
//! An alert that must wait replaces any other of its topic. So the last word on each topic always
//! gets through.

use std::collections::{BTreeSet, VecDeque};
use std::time::{Duration, Instant};

use serde_json::Value;

/// Enough for a loss and its end.
const MOST_OF_A_TOPIC: usize = 2;
const TOPIC_SPAN: Duration = Duration::from_secs(600);
const MOST_IN_ALL: usize = 10;
const OVERALL_SPAN: Duration = Duration::from_secs(60);

/// The states of one feed, sink or disk are one topic. Otherwise a kind is, whatever its subjects.
fn topic(alert: &Value) -> String {
    let subject = alert["subject"].as_str().unwrap_or_default();
    match alert["kind"].as_str().unwrap_or_default() {
        "feed-lost" | "feed-back" | "feed-silent" => format!("feed {subject}"),
        "feed-failed" => format!("end of feed {subject}"),
        "sink-lost" | "sink-back" => format!("sink {subject}"),
        "disk-full" | "disk-back" => "disk".to_owned(),
        kind => kind.to_owned(),
    }
}

fn is_good_news(alert: &Value) -> bool {
    alert["kind"]
        .as_str()
        .is_some_and(|kind| kind.ends_with("-back"))
}

/// An alert that has not been sent yet.
struct Waiting {
    topic: String,
    alert: Value,
    /// How many earlier ones it stands for.
    replaced: usize,
}

/// One sink's queue of alerts, with limits on each topic and on all together.
#[derive(Default)]
pub(super) struct Throttle {
    /// In order of arrival.
    waiting: Vec<Waiting>,
    /// The times and topics of the latest that were sent.
    sent: VecDeque<(Instant, String)>,
    /// The topics whose last word was that all is well.
    reassured: BTreeSet<String>,
}

impl Throttle {
    /// Queues an alert, in place of the last of its topic if that could not be sent as well.
    pub fn offer(&mut self, alert: Value, now: Instant) {
        let topic = topic(&alert);
        let room = MOST_OF_A_TOPIC
            .saturating_sub(self.sent_of(&topic, now))
            .max(1);
        let own: Vec<usize> = (0..self.waiting.len())
            .filter(|&place| self.waiting[place].topic == topic)
            .collect();
        let replaced = match own.last() {
            Some(&last) if own.len() >= room => self.waiting.remove(last).replaced + 1,
            _ => 0,
        };
        self.waiting.push(Waiting {
            topic,
            alert,
            replaced,
        });
    }

    fn sent_of(&self, topic: &str, now: Instant) -> usize {
        self.sent
            .iter()
            .filter(|(time, sent)| sent == topic && now.duration_since(*time) < TOPIC_SPAN)
            .count()
    }

    fn first_due(&self, now: Instant) -> Option<usize> {
        let lately = self
            .sent
            .iter()
            .filter(|(time, _)| now.duration_since(*time) < OVERALL_SPAN)
            .count();
        // Nobody may be left to believe that a dead feed is back.
        let has_room = |waiting: &Waiting| {
            self.sent_of(&waiting.topic, now) < MOST_OF_A_TOPIC
                || (self.reassured.contains(&waiting.topic) && !is_good_news(&waiting.alert))
        };
        self.waiting
            .iter()
            .position(has_room)
            .filter(|_| lately < MOST_IN_ALL)
    }

    /// The alert to send now. It stays due until [`Self::mark_sent`].
    pub fn due(&self, now: Instant) -> Option<Value> {
        let Waiting {
            alert, replaced, ..
        } = &self.waiting[self.first_due(now)?];
        let mut alert = alert.clone();
        if *replaced > 0 {
            let text = alert["text"].as_str().unwrap_or_default();
            alert["text"] =
                format!("{text} ({replaced} more like it were not sent; the log has them)").into();
        }
        Some(alert)
    }

    /// Takes the due alert off the queue. `now` must be the same as for [`Self::due`].
    pub fn mark_sent(&mut self, now: Instant) {
        if let Some(place) = self.first_due(now) {
            let Waiting { topic, alert, .. } = self.waiting.remove(place);
            if is_good_news(&alert) {
                self.reassured.insert(topic.clone());
            } else {
                self.reassured.remove(&topic);
            }
            self.sent.push_back((now, topic));
        }
        self.sent
            .retain(|(time, _)| now.duration_since(*time) < TOPIC_SPAN);
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    /// Offers one alert a second, sends what is due for an hour, and returns the kinds and texts.
    fn sent_of(alerts: impl IntoIterator<Item = (&'static str, String)>) -> Vec<(String, String)> {
        let start = Instant::now();
        let mut throttle = Throttle::default();
        let mut sent = Vec::new();
        let mut alerts = alerts.into_iter();
        for now in (0..3600).map(|second| start + Duration::from_secs(second)) {
            if let Some((kind, subject)) = alerts.next() {
                throttle.offer(
                    json!({"kind": kind, "subject": subject, "text": "why"}),
                    now,
                );
            }
            while let Some(alert) = throttle.due(now) {
                sent.push((
                    alert["kind"].as_str().unwrap().to_owned(),
                    alert["text"].as_str().unwrap().to_owned(),
                ));
                throttle.mark_sent(now);
            }
        }
        sent
    }

    #[test]
    fn a_flapping_feed_is_told_of_a_few_times_and_its_last_state_gets_through() {
        let flaps = (0..201).map(|turn| (["feed-lost", "feed-back"][turn % 2], "venue".to_owned()));
        let kinds: Vec<String> = sent_of(flaps).into_iter().map(|(kind, _)| kind).collect();
        assert_eq!(kinds, ["feed-lost", "feed-back", "feed-lost", "feed-lost"]);
    }

    #[test]
    fn bad_news_after_good_never_waits() {
        let now = Instant::now();
        let mut throttle = Throttle::default();
        for kind in ["feed-lost", "feed-back", "feed-lost"] {
            throttle.offer(
                json!({"kind": kind, "subject": "venue", "text": "why"}),
                now,
            );
            assert_eq!(throttle.due(now).unwrap()["kind"], kind);
            throttle.mark_sent(now);
        }
    }

    #[test]
    fn one_kind_of_alert_about_many_symbols_is_counted() {
        let sent = sent_of((0..500).map(|asset| ("suspected-split", format!("S{asset}"))));
        assert_eq!(sent.len(), 3);
        assert!(sent[2].1.contains("497 more"), "{sent:?}");
    }
}
